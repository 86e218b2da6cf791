"""The live page, in a real browser."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from live_page import CHROMIUM, browser, control, enter, opened, served, settled

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
EXAMPLES = Path(__file__).parents[2] / "examples"
#: Keeps the status that stood beside each new set of charts.
WATCH = """() => {
    window.seen = [];
    const note = () => seen.push(document.getElementById("status").textContent);
    new MutationObserver(note).observe(document.getElementById("glance"), { childList: true });
}"""


@pytest.fixture(scope="module")
def chromium():
    with browser() as found:
        yield found


@pytest.fixture(scope="module")
def tab(chromium, address):
    found, faults = opened(chromium, address), []
    found.on("pageerror", lambda error: faults.append(error))
    found.on("request", lambda one: address[:-1] in one.url or faults.append(one.url))
    yield found
    assert faults == []


@pytest.fixture
def page(tab):
    settled(tab)
    tab.evaluate("sessionStorage.clear()")
    tab.reload()
    settled(tab)
    return tab


def press(page, name):
    page.get_by_role("button", name=name).click()
    settled(page)


def tiles(page):
    return page.locator(".tiles b").all_inner_texts()


def rows(page, part):
    cells = (one.locator("th, td").all_inner_texts() for one in page.locator(f"{part} tr").all())
    return {first: rest for first, *rest in cells}


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("button", name=name, exact=True).click()
    return started.value.path().read_bytes()


def test_a_slider_leads_through_rough_figures_to_those_of_run(page, plan_file, cli):
    page.evaluate(WATCH)
    before = page.inner_html("#glance .chart")
    slider = control(page, "market.mean[1]").get_by_role("slider")
    slider.press("ArrowLeft")
    assert settled(page) == "exact"
    assert page.evaluate("seen") == ["Rough figures. Working out the exact ones…", "Up to date."]
    assert page.inner_html("#glance .chart") != before

    Path("plan.toml").write_text(plan_file.read_text().replace("0.08]", "0.079]"))
    run = json.loads(cli("run", "plan.toml", "--json").out)
    ours = run["outcomes"]
    assert tiles(page) == [
        f"{run['decision']['contribution']:.2f}",
        f"{run['simulation']['loss_mean']:.1f}",
        f"{ours['tail_funding']:.0%}",
        f"{ours['underfunded_chance']:.0%}",
    ]
    shares = page.locator(".mix b").all_inner_texts()
    assert shares[:2] == [f"{one:.1%}" for one in run["decision"]["weights"]]
    assert page.inner_text("#worth h2 + p") in " ".join(cli("run", "plan.toml").out.split())


def test_the_last_of_many_quick_moves_is_the_one_answered(page):
    enter(page, "fund", "900")
    expected = tiles(page)
    press(page, "Reset")
    assert tiles(page) != expected
    for fund in (700, 1100, 760, 1000, 900):
        control(page, "fund").get_by_role("slider").fill(str(fund))
    assert (settled(page), tiles(page)) == ("exact", expected)


def test_one_slider_moves_all_returns(page):
    page.get_by_role("slider", name="All but cash").fill("-0.5")
    keys = tomllib.loads(download(page, "Plan").decode())["market"]
    assert (keys["risk_free"], keys["mean"]) == (0.03, [0.04, 0.075])


def test_a_named_what_if_sets_the_inputs(page):
    enter(page, "fund", "900")
    press(page, "A higher cap")
    keys = tomllib.loads(download(page, "Plan").decode())
    assert (keys["fund"], keys["limits"]["contribution"]) == (850, [10, 95])
    assert keys["market"]["mean"] == [0.04, 0.08]
    # No input of the page changes the horizon.
    assert page.get_by_role("button", name="A longer view").is_disabled()


def test_three_versions_are_pinned_and_compared(page):
    paid = []
    for fund in ("850", "900", "950"):
        enter(page, "fund", fund)
        paid.append(tiles(page)[0])
        press(page, "Pin this version")
    enter(page, "fund", "1,000")
    assert page.get_by_role("button", name="Pin this version").is_disabled()
    table = rows(page, "#versions")
    assert table["Version"] == ["A", "B", "C", "Now"]
    assert table["The fund: Assets"] == ["850", "900", "950", "1,000"]
    assert table["Contribution today, a year"] == [*paid, tiles(page)[0]]

    press(page, "Remove version A")
    press(page, "Go back to version B")
    page.reload()
    settled(page)
    assert (rows(page, "#versions")["Version"], tiles(page)[0]) == (["B", "C"], paid[1])


def test_downloads_are_of_the_plan_as_it_stands(page, plan_file, cli):
    enter(page, "fund", "900")
    text = download(page, "Plan").decode()
    assert text.endswith(plan_file.read_text().replace("fund = 850", "fund = 900"))
    Path("plan.toml").write_text(text)
    cli("run", "plan.toml", "--out", "report")
    assert download(page, "Report") == Path("report", "report.html").read_bytes()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("goal.floor", "200", r"is 200%, but .* highest floor within reach is \d+(\.\d)?%\."),
        ("limits.contribution[0]", "90", r"limits\.contribution"),
        ("fund", "8,5", "Write a number"),
        ("fund", "", "Write a number"),
    ],
)
def test_bad_input_is_told_beside_its_field_and_keeps_the_last_answer(page, name, text, message):
    before, fault = tiles(page), control(page, name).locator(".fault")
    assert enter(page, name, text) == "failed"
    assert re.search(message, fault.inner_text())
    assert tiles(page) == before
    assert page.inner_text("#status").startswith("Out of date")
    control(page, name).get_by_role("button", name="Undo").click()
    assert (settled(page), fault.inner_text()) == ("exact", "")


def test_years_are_played_and_taken_back(page):
    press(page, "Play the first year")
    press(page, "Play another year")
    ratios = [float(one[:-1]) for one in rows(page, "#played")["Funded ratio"]]
    assert 85 == ratios[0] > ratios[1] > ratios[2]
    press(page, "Back to today")
    assert page.inner_text("#played") == ""


def test_names_stay_text(page):
    press(page, "Pin this version")
    enter(page, "market.mean[1]", "7")
    press(page, "Play the first year")
    assert page.title() == page.inner_text("h1") == "<img src=x onerror='document.title=1'> plan"
    assert page.locator("body script, img").count() == 0
    for part in ("#inputs", "#glance", "#versions", "#played", "#words"):
        assert "<script>document.title=1</script>" in page.text_content(part)


def test_a_saver_on_a_narrow_screen(chromium, cli):
    with served(EXAMPLES / "drawdown.toml") as server:
        page = opened(chromium, server.address, 360, 740)
        enter(page, "retirement_age", "63")
        assert page.evaluate("scrollY") == 0
        for wide in ("html", "#inputs"):
            assert page.locator(wide).evaluate("one => one.scrollWidth <= one.clientWidth")
    text = (EXAMPLES / "drawdown.toml").read_text().replace("ment_age = 66", "ment_age = 63")
    Path("plan.toml").write_text(text.replace('"data/', f'"{EXAMPLES.as_posix()}/data/'))
    run = json.loads(cli("run", "plan.toml", "--json").out)["simulation"]
    assert tiles(page)[2:4] == [
        f"{run[key]:.0%}" for key in ("below_need_chance", "run_out_chance")
    ]
    assert enter(page, "wealth", "1") == "failed"
    assert "The server has stopped" in page.inner_text("#status")
    page.close()
