"""Starts `pensionx serve` and drives its page, for the tests, the benchmark and the pictures."""

import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from playwright.sync_api import Browser, Locator, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


class Served(NamedTuple):
    address: str
    process: subprocess.Popen[str]


@contextmanager
def served(*arguments: object) -> Iterator[Served]:
    command = [sys.executable, "-m", "pensionx", "serve", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield Served(process.stdout.readline().strip(), process)
        finally:
            process.send_signal(signal.SIGTERM)


@contextmanager
def browser() -> Iterator[Browser]:
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM) as chromium:
        yield chromium


def opened(chromium: Browser, address: str, width: int = 1280, height: int = 760) -> Page:
    page = chromium.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(120_000)
    page.goto(address)
    settled(page)
    return page


def settled(page: Page) -> str:
    """Waits for the exact answer or a failure, and says which: "exact" or "failed"."""
    body = page.wait_for_selector("[data-state=exact], [data-state=failed]")
    assert body
    return str(body.get_attribute("data-state"))


def control(page: Page, name: str) -> Locator:
    return page.locator(f'[data-name="{name}"]')


def enter(page: Page, name: str, text: str) -> str:
    """Types into a key's field, and waits for the answer."""
    field = control(page, name).get_by_role("textbox")
    field.fill(text)
    field.press("Enter")
    return settled(page)
