"""Open built pages in Chromium, served on loopback, and report what is wrong with them."""

import functools
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from playwright.sync_api import Browser, Page, Route, sync_playwright

DESKTOP = {"width": 1400, "height": 1000}
PHONE = {"width": 375, "height": 700}

_CHECKS = Path(__file__).with_name("page_checks.js").read_text(encoding="utf-8")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


class _Handler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: object) -> None:
        """Requests that fail are reported by the browser."""

    def do_GET(self) -> None:
        # Browsers ask for this unprompted.
        if self.path == "/favicon.ico":
            self.send_response(204)
            self.end_headers()
        else:
            super().do_GET()


@contextmanager
def serve(folder: Path) -> Iterator[str]:
    """Serve a folder on a free loopback port, and yield its address."""
    handler = functools.partial(_Handler, directory=str(folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the browser that the variable CHROMIUM names, or the one on the PATH."""
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, filter(None, names))), None)
    if path is None:
        raise RuntimeError("Chromium was not found: install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser: Browser, site: str, path: str) -> Iterator[tuple[Page, list[str]]]:
    """Yield a typeset page, and a list that collects its errors and its outside requests."""
    problems: list[str] = []

    def refuse(route: Route) -> None:
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    with browser.new_context(viewport=DESKTOP, reduced_motion="reduce") as context:
        context.route(re.compile(f"^(?!{re.escape(site)})"), refuse)
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
        page.on(
            "response",
            lambda reply: reply.status < 400 or problems.append(f"missing file: {reply.url}"),
        )
        page.goto(site + path)
        page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        page.evaluate("async () => { await document.fonts.ready; }")
        page.evaluate(_CHECKS)
        yield page, problems


def unfold(page: Page) -> None:
    """Open every folded solution and hidden cell."""
    page.evaluate("pageChecks.unfold()")


def set_theme(page: Page, theme: str) -> None:
    page.evaluate("theme => pageChecks.setTheme(theme)", theme)


def inspect(page: Page) -> list[str]:
    """Check the content, the legibility in dark mode and the layout at a phone's width."""
    unfold(page)
    problems = page.evaluate("pageChecks.content()")
    set_theme(page, "dark")
    problems += [f"in dark mode, {text}" for text in page.evaluate("pageChecks.contrast()")]
    set_theme(page, "light")
    page.set_viewport_size(PHONE)
    problems += [f"on a phone, {text}" for text in page.evaluate("pageChecks.overflow()")]
    page.set_viewport_size(DESKTOP)
    return list(dict.fromkeys(problems))
