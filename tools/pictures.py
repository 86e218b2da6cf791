"""Draw the manual's pictures again from the examples. It needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import pensionx as px
from live_page import browser, enter, opened, served

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES, IMAGES = ROOT / "examples", ROOT / "docs" / "images"


def run(*command):
    subprocess.run(command, check=True, capture_output=True)


def first_page(example, height):
    with tempfile.TemporaryDirectory() as folder:
        run(sys.executable, "-m", "pensionx", "run", EXAMPLES / example, "--out", folder)
        options = "--headless", "--no-sandbox", "--hide-scrollbars", f"--user-data-dir={folder}"
        shot = f"--screenshot={IMAGES / 'report.png'}", f"--window-size=1000,{height + 200}"
        run(shutil.which("chromium"), *options, *shot, Path(folder, "report.html").as_uri())
    Image.open(IMAGES / "report.png").crop((0, 0, 1000, height)).save(IMAGES / "report.png")


def live(example):
    with served(EXAMPLES / example) as server, browser() as chromium:
        page = opened(chromium, server.address, 1280, 750)
        enter(page, "market.mean[0]", "7.5")
        page.screenshot(path=IMAGES / "live.png")


def two_charts(name, left, right):
    figure = Figure(figsize=(9.6, 3.4), layout="constrained")
    for draw, axes in zip((left, right), figure.subplots(1, 2), strict=True):
        draw(axes)
    figure.savefig(IMAGES / name, dpi=100)


def main():
    first_page("public-plan-goal.toml", 1112)
    live("public-plan-goal.toml")
    saver = px.load_plan(EXAMPLES / "couple.toml")
    paths = px.simulate(saver, px.solve(saver))
    two_charts(
        "saver.png",
        lambda ax: px.charts.fan(paths, "consumption", ax),
        lambda ax: px.charts.fan(paths, "wealth", ax),
    )
    scheme = px.load_plan(EXAMPLES / "uk-scheme.toml")
    policy = px.solve(scheme)
    both = px.compare(scheme, policy, px.rules.current(scheme))
    two_charts(
        "hedging.png",
        lambda ax: px.charts.quantiles(both, "funded_ratio", ax, labels=("Advice", "Current")),
        lambda ax: px.charts.decision(policy, "weights", ax),
    )
    run(sys.executable, EXAMPLES / "public_plan_gain.py", IMAGES / "public-plan.png")
    run(sys.executable, EXAMPLES / "no_short_sales.py", IMAGES / "no-short-sales.svg")
    for file in IMAGES.glob("*.png"):
        Image.open(file).convert("RGB").quantize(128).save(file, optimize=True)


if __name__ == "__main__":
    main()
