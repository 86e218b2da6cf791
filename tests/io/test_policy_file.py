"""Policy files: what is loaded decides as what was saved, and a damaged file says so."""

import json
import math
import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from plans import capped, growing, jin, merton, three_assets
from savers import deferred, retiree

KEPT = Path(__file__).parents[1] / "policies"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "policy.pxp"


def is_saver(policy):
    return isinstance(policy.plan, px.DefinedContribution)


def reloaded(policy, file):
    policy.save(file)
    return px.load_policy(file)


def sections(data):
    """A reader of its own, from docs/policy-file.md."""
    assert struct.unpack("<8sIQ", data[:20]) == (b"\x89PXP\r\n\x1a\n", 1, len(data))
    assert struct.unpack("<I", data[-4:]) == (zlib.crc32(data[:-4]),)
    found, at = [], 20
    while at < len(data) - 4:
        name, size = struct.unpack_from("<4sQ", data, at)
        found.append((name, data[at + 12 : at + 12 + size]))
        at += 12 + size
    return found


def framed(parts, format_number=1):
    body = b"".join(struct.pack("<4sQ", name, len(content)) + content for name, content in parts)
    data = struct.pack("<8sIQ", b"\x89PXP\r\n\x1a\n", format_number, len(body) + 24) + body
    return data + struct.pack("<I", zlib.crc32(data))


def with_section(file, name, change):
    parts = sections((KEPT / "format-1-plan.pxp").read_bytes())
    file.write_bytes(framed([(n, change(part) if n == name else part) for n, part in parts]))
    return file


def assert_same_decisions(loaded, policy, funds, times):
    payments = ("consumption", "death_sum") if is_saver(policy) else ("contribution",)
    for name in (*payments, "weights", "holdings", "value"):
        ours, theirs = (getattr(one, name)(funds[:, None], times) for one in (loaded, policy))
        assert np.array_equal(ours, theirs), name


@pytest.mark.parametrize(
    "plan",
    [
        capped("shortfall", liability=97.3, limits={"contribution": [0.7, 6.1]}),
        growing(horizon=3, steps_per_year=4, limits={"min_funding": 0.6}),
        three_assets(
            horizon=2,
            changes=[{"year": 1, "limits": {"max_weight": 0.1, "contribution": [1, 3.3]}}],
        ),
        capped(
            horizon=3, benefit=None, liability=None, fund=30, cash_flows={"values": [8, 9, 10, 9]}
        ),
        growing(
            horizon=2, growth=0.01, liability_risk={"volatility": 0.1, "correlation": [0.5, 0]}
        ),
        growing(horizon=math.inf, growth=0.013, discount=0.2),
        px.load_plan(Path(__file__).parents[2] / "examples" / "public-plan.toml").replace(
            horizon=1, steps_per_year=2
        ),
        retiree(horizon=3, steps_per_year=2),
        retiree(horizon=3, steps_per_year=1, cash_volatility=0.03, insurance=False),
        deferred(age=63, horizon=4, steps_per_year=1, limits={"min_wealth": 0, "min_weight": 0}),
        jin(horizon=1, steps_per_year=49),
        merton(horizon=2),
        merton(horizon=2, risk_aversion=1, limits={"cash": [0, 1]}),
    ],
)
def test_a_loaded_policy_gives_the_same_bits(plan, file):
    policy = px.solve(plan, "grid", points=60)
    end = min(plan.horizon, 100)
    loaded, random = reloaded(policy, file), np.random.default_rng(1)
    funds = plan._start * np.r_[random.uniform(0 if is_saver(policy) else -1, 3, 500), 1e-14, 1e4]
    times = np.r_[0, random.uniform(0, end, 8), np.round(end - plan.step, 6)]
    assert_same_decisions(loaded, policy, funds, times)
    assert loaded.value(plan._start, end) == pytest.approx(
        policy.value(plan._start, end), rel=1e-12
    )
    assert loaded.plan.model_dump() == plan.model_dump()
    assert loaded.version == px.__version__
    for name in ("method", "resolution", "error", "residuals", "warnings"):
        assert getattr(loaded.diagnostics, name) == getattr(policy.diagnostics, name)
    assert loaded.diagnostics.tabulation.between_dates.weights == 0

    ours, theirs = (px.simulate(plan, one, 200, seed=3) for one in (loaded, policy))
    assert ours.mean == theirs.mean
    assert np.array_equal(ours.weights.quantile(0.3), theirs.weights.quantile(0.3))

    loaded.save(copy := file.with_name("copy.pxp"))
    assert copy.read_bytes() == file.read_bytes()


@pytest.mark.parametrize(
    "plan", [jin(steps_per_year=4), jin(horizon=math.inf, growth=0.01), merton(steps_per_year=4)]
)
def test_a_closed_form_is_tabulated_with_its_error_stated(plan, file):
    policy = px.solve(plan, "analytic")
    loaded, funds = reloaded(policy, file), np.linspace(12, 28, 40)
    stated = loaded.diagnostics.tabulation
    assert stated.at_dates.contribution < 1e-12
    for t in (0, 1, 3.75, *([99, 100, 150] if plan._endless else [])):
        grown = funds * math.exp(getattr(plan, "growth", 0) * t)
        assert loaded._flow(grown, t) == pytest.approx(policy._flow(grown, t), abs=1e-11 * grown[0])
        assert loaded.weights(grown, t) == pytest.approx(policy.weights(grown, t), abs=1e-11)
    late = 4 - 0.01 * plan.step
    seen = np.abs(loaded._flow(funds, late) - policy._flow(funds, late)).max()
    assert 0.5 * stated.between_dates.contribution < seen < 1.1 * stated.between_dates.contribution
    with pytest.raises(px.InputError, match="no values"):
        loaded.value(20)


@pytest.mark.parametrize(
    ("plan", "method", "largest"),
    [
        (capped("shortfall", horizon=math.inf, steps_per_year=12), "hjb", 1e-3),
        # Its rule holds what is left after a step's spending, so it is off by about one step.
        (deferred(age=63, horizon=4, steps_per_year=2), "analytic", 0.5),
    ],
)
def test_the_stated_error_covers_other_funds(plan, method, largest, file):
    policy = px.solve(plan, method)
    loaded = reloaded(policy, file)
    funds = plan._start * np.random.default_rng(2).uniform(1, 1.5, (300, 1))
    payment, stated = (
        "consumption" if is_saver(policy) else "contribution",
        loaded.diagnostics.tabulation.at_dates,
    )
    for name, size in ((payment, plan._start), ("weights", 1)):
        ours, theirs = (getattr(one, name)(funds, [0, 3.5]) for one in (loaded, policy))
        assert (
            np.abs(ours - theirs).max()
            <= 1.5 * getattr(stated, name) + 1e-13 * size
            < largest * size
        )
    assert px.simulate(plan, loaded, 100).mean == px.simulate(plan, policy, 100).mean


def test_a_policy_outlives_its_data_file_and_its_own_loss(file, tmp_path):
    (flows := tmp_path / "flows.csv").write_text("Benefits\n8\n9\n10\n9\n")
    from_file = capped(
        horizon=2, benefit=None, liability=None, fund=30, cash_flows={"file": str(flows)}
    )
    loss = px.CustomLoss(lambda paid, fund: (paid - 2) ** 2 + 0.02 * (100 - fund) ** 2)
    own = capped(horizon=2, objective={"loss": loss, "contribution_weight": None})
    for plan in (from_file, own):
        policy = px.solve(plan, points=40)
        policy.save(file)
        flows.unlink(missing_ok=True)
        loaded = px.load_policy(file)
        assert_same_decisions(loaded, policy, plan.fund * np.linspace(0.5, 1.5, 20), [0, 1])
        with pytest.raises(px.InputError, match="cannot be rebuilt"):
            px.simulate(plan, loaded, 10)
        supplied = px.load_policy(file, plan=plan)
        assert px.simulate(plan, supplied, 10).mean == px.simulate(plan, policy, 10).mean


def test_files_of_the_first_format_open_for_good():
    expected = json.loads((KEPT / "format-1.json").read_text())
    for name, answers in expected.items():
        policy = px.load_policy(KEPT / name)
        funds = answers.pop("funds")
        for method, values in answers.items():
            assert getattr(policy, method)(funds, 1).tolist() == values
        assert policy.version == "0.1.0"
        assert policy.diagnostics.method == "grid"
        assert px.simulate(policy.plan, policy, 10).paths == 10


def test_the_layout_is_as_documented(file):
    px.solve(capped(horizon=2)).save(file)
    parts = sections(file.read_bytes())
    assert [name for name, _ in parts] == [b"MADE", b"TEXT", b"TERM", b"RULE", b"RULE"]
    assert json.loads(parts[1][1], parse_constant=pytest.fail)["plan"]["liability"] == 100
    assert struct.unpack_from("<Q10d", parts[2][1]) == (10, 1, 0, 2, 1, 0, 0, 0, 1, 1, 0)
    assert struct.unpack_from("<4d", parts[3][1], 8) == (0, 0, 0.06, 0)


def test_additions_that_change_no_decision_are_skipped(file):
    def extended(rule):
        (count,) = struct.unpack_from("<Q", rule)
        fields, rest = rule[8 : 8 + 8 * count], rule[8 + 8 * count :]
        return struct.pack("<Q", count + 1) + fields + bytes(8) + rest + struct.pack("<Qd", 1, 7)

    parts = sections(with_section(file, b"RULE", extended).read_bytes())
    file.write_bytes(framed([(b"note", b"anything"), *parts]))
    kept = px.load_policy(KEPT / "format-1-plan.pxp")
    assert_same_decisions(px.load_policy(file), kept, np.linspace(1, 200, 50), [0, 1])


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:5], "is truncated"),
        (lambda data: data[:-1], "is truncated"),
        (lambda data: data + b"\n", "is corrupt"),
        (lambda data: data[:900] + b"\xff" + data[901:], "checksum"),
        (lambda data: data.replace(b"\r\n", b"\n"), "not a pensionx policy"),
        (lambda data: b'model = "defined-benefit"\n', "not a pensionx policy"),
        (lambda data: framed(sections(data), 4), "newer.*Upgrade"),
        (lambda data: data[:12] + struct.pack("<Q", 2**60) + data[20:], "is corrupt"),
        (lambda data: framed([(b"RULE", struct.pack("<Q", 2**61))]), "is corrupt"),
        (lambda data: framed([*sections(data), (b"MORE", b"")]), "unknown kind"),
        (lambda data: framed(sections(data)[:-1] + sections(data)[-2:]), "does not fit 3 rules"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(file, damage, words):
    file.write_bytes(damage((KEPT / "format-1-plan.pxp").read_bytes()))
    with pytest.raises(px.InputError, match=f"policy.pxp: .*{words}"):
        px.load_policy(file)


def test_paths_that_cannot_be_used_are_named(tmp_path):
    policy = px.load_policy(KEPT / "format-1-plan.pxp")
    os.mkfifo(pipe := tmp_path / "pipe")
    for path in (tmp_path, pipe, tmp_path / "absent" / "p.pxp", tmp_path / "\udcff" / "p.pxp"):
        with pytest.raises(px.InputError, match="cannot be read"):
            px.load_policy(path)
        with pytest.raises(px.InputError, match="cannot be written"):
            policy.save(path)
    assert list(tmp_path.iterdir()) == [pipe]


def test_a_write_that_fails_leaves_the_old_file(file):
    resource = pytest.importorskip("resource")
    file.write_bytes(b"old")
    policy, limits = (
        px.load_policy(KEPT / "format-1-plan.pxp"),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(px.InputError, match="cannot be written"):
            policy.save(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [one.read_bytes() for one in file.parent.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: b"",
        lambda text: b"\xff[" * 9,
        lambda text: b"[" * 100_000,
        lambda text: text.replace(b'"defined-benefit"', b'"yet-to-come"'),
        lambda text: text.replace(b'"quadratic"', b'{"$omitted": "function"}'),
        lambda text: text.replace(b'"benefit": 7.0', b'"benefit": 8.0', 1),
        lambda text: text.replace(b'"liability": 100.0', b'"liability": 101.0'),
    ],
)
def test_decisions_do_not_need_the_plan(file, change, cli):
    kept = px.load_policy(KEPT / "format-1-plan.pxp")
    loaded = px.load_policy(with_section(file, b"TEXT", change))
    assert_same_decisions(loaded, kept, np.linspace(1, 200, 50), [0, 1])
    assert cli("decide", file, "--fund", 90).code == 0
    with pytest.raises(px.InputError, match=r"cannot be rebuilt.*plan="):
        px.simulate(kept.plan, loaded, 10)
    supplied = px.load_policy(file, plan=kept.plan)
    assert px.simulate(kept.plan, supplied, 10).mean == px.simulate(kept.plan, kept, 10).mean


@pytest.mark.parametrize("plan", [merton(), capped(), capped(horizon=2, liability=50), growing()])
def test_a_plan_that_the_policy_was_not_made_for_is_refused(plan):
    with pytest.raises(px.InputError, match="not made for this plan"):
        px.load_policy(KEPT / "format-1-plan.pxp", plan=plan)


def test_a_loaded_policy_checks_its_arguments():
    plan, saver = (px.load_policy(KEPT / f"format-1-{name}.pxp") for name in ("plan", "saver"))
    for call, words in (
        (lambda: plan.contribution(90, 2), "horizon of 2"),
        (lambda: plan.value(90, -1), "t is -1"),
        (lambda: plan.weights(math.nan), "finite"),
        (lambda: plan.consumption(90), "has a contribution"),
        (lambda: saver.consumption(-1e5), "wealth is -100000"),
        (lambda: saver.value(-1e5), "wealth is -100000"),
    ):
        with pytest.raises(px.InputError, match=words):
            call()
    assert plan.weights([]).shape == (0, 1)


def test_decide_answers_from_a_file(cli, file):
    policy = px.solve(capped(market={"names": ["equity"]}))
    policy.save(file)
    answer = json.loads(cli("decide", file, "--fund", 85, "--time", 2.5, "--json").out)
    assert answer["contribution"] == policy.contribution(85, 2.5)
    assert answer["weights"] == policy.weights(85, 2.5).tolist()
    assert answer["value"] == policy.value(85, 2.5)
    assert answer["warnings"] == []

    text = cli("decide", file, "--fund", 90).out
    assert "Contribute 4.414 a year" in text
    assert "equity  25.2%" in text
    assert "extrapolated" in cli("decide", file, "--fund", 1e9).out
    assert "Consume" in cli("decide", KEPT / "format-1-saver.pxp", "--wealth", 10).out
    for arguments in (
        (file, "--fund", 90, "--time", 20),
        (file, "--fund", "nan"),
        ("no.pxp", "--fund", 1),
    ):
        outcome = cli("decide", *arguments)
        assert (outcome.code, outcome.out) == (2, "")
        assert outcome.err.startswith(str(arguments[0]))
