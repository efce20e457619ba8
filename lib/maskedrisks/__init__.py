"""Lifetime data whose cause of failure is masked."""
