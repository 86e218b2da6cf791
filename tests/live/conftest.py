import pytest

from live_page import served

#: Its names would run a script, if they were not kept as text.
PLAN = """\
# Our own notes.
model = "defined-benefit"
compounding = "annual"
name = "<img src=x onerror='document.title=1'> plan"
fund = 850        # at market value
liability = 1000
benefit = 60
normal_cost = 25
valuation_rate = 0.055
horizon = 10
steps_per_year = 1

[market]
risk_free = 0.03
names = ["bonds", "<script>document.title=1</script>"]
mean = [0.045, 0.08]   # the adviser's
volatility = [0.06, 0.17]
correlation = [[1, 0.2],
               [0.2, 1]]

[goal]
floor = 0.75

[limits]
contribution = [10, 80]
min_weight = 0
cash = [0, 1]

[current_policy]
weights = [0.4, 0.6]
amortisation_years = 15

[[what_if]]
name = "A higher cap"
limits.contribution = [10, 95]
market.mean.bonds = "4%"
limits.max_weight.bonds = 0.35

[[what_if]]
name = "A longer view"
horizon = 12
"""


@pytest.fixture(scope="session")
def plan_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("live") / "plan.toml"
    file.write_text(PLAN)
    return file


@pytest.fixture(scope="session")
def address(plan_file):
    with served(plan_file, "--port", 0) as server:
        yield server.address
    assert plan_file.read_text() == PLAN
    assert list(plan_file.parent.iterdir()) == [plan_file]
