"""The live page, in Chromium: from a moved slider to new charts, and memory after many moves."""

import json
import sys
import tempfile
from collections.abc import Iterator
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

import numpy as np

from bench_real_plans import DEMO, ROOT, Commands
from timing import Row

sys.path.append(str(ROOT / "tools"))

#: Each slider is moved by so many steps, and back.
MOVES = {
    "fund": 3,
    "goal.floor": -4,
    "market.mean[0]": -5,
    "market.mean[1]": -10,
    "limits.contribution[1]": 5,
}
#: Moves a slider, and gives the milliseconds until the frame with the new charts has been drawn.
MOVE = """(slider, steps) => new Promise((done) => {
    const watch = new MutationObserver(() => {
        watch.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
    });
    watch.observe(document.getElementById("glance"), { childList: true });
    const start = performance.now();
    slider.stepUp(steps);
    slider.dispatchEvent(new Event("input"));
})"""
MOVES_FOR_MEMORY, EXACT_EVERY = 1000, 10


def live_page() -> Iterator[Row]:
    from live_page import browser, control, opened, served, settled

    with tempfile.TemporaryDirectory() as folder, browser() as chromium:
        commands = Commands(Path(folder))
        demo = commands.one_date_demo()
        for name, plan in (("starter", []), ("demo", [DEMO])):
            pairs = []
            with served(*plan) as server:
                page = opened(chromium, server.address)
                for key, steps in MOVES.items():
                    theirs = commands.run(demo, python=commands.release).seconds
                    for way in (steps, -steps):
                        slider = control(page, key).get_by_role("slider")
                        pairs.append((slider.evaluate(MOVE, way) / 1e3, theirs))
                        if settled(page) != "exact":
                            raise SystemExit(f"The page has no answer once {key} has moved.")
                page.close()
            ours, theirs = (median(times) for times in zip(*pairs, strict=True))
            slowest = max(one for one, _ in pairs)
            yield Row(
                f"From a moved slider to new charts, on the {name}",
                "release 0.2's `run` of its demo",
                f"{ours * 1e3:,.0f} ms (at most {slowest * 1e3:,.0f}) / {theirs * 1e3:,.0f} ms",
                median(b / a for a, b in pairs),
                3,
            )


def live_memory() -> Iterator[Row]:
    """As when a slider is dragged, most answers are rough. No two moves are the same."""
    import psutil

    from live_page import served

    rng, sizes = np.random.default_rng(0), []
    with served(DEMO) as server:
        connection = HTTPConnection(urlsplit(server.address).netloc)
        for move in range(MOVES_FOR_MEMORY):
            values = {"fund": rng.uniform(385e3, 420e3), "market.mean[0]": rng.uniform(8, 9)}
            question = json.dumps({"values": values, "rough": move % EXACT_EVERY > 0})
            connection.request("POST", "/answer", question, {"Content-Type": "application/json"})
            if "parts" not in (answer := json.load(connection.getresponse())):
                raise SystemExit(answer["message"])
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
    early, late = median(sizes[100:200]), median(sizes[-100:])
    yield Row(
        f"The page's server, in memory after {MOVES_FOR_MEMORY:,} moves",
        "after 200",
        f"{late:.0f} MB / {early:.0f} MB",
        late / early,
        1.1,
        at_most=True,
    )


BENCHMARKS = (live_page, live_memory)
