"""The estimators, one to a module, and the result types that they return."""
