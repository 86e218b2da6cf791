"""A valid call of each numerical function, as a function whose defaults are its arguments."""

import math
from functools import cache

import pensionx as px
from pensionx import core
from plans import capped

MARKET = px.Market(risk_free=0.04, mean=[0.09], volatility=[0.2])
PLAN = capped("shortfall", horizon=3)
FREE = capped(horizon=3, limits=None)
LASTING = PLAN.replace(horizon=math.inf, discount=0.1)
ENDLESS = FREE.replace(horizon=math.inf, benefit_volatility=0.5)
SAVER = px.DefinedContribution(
    wealth=50, income=40, risk_aversion=3, discount=0.01, horizon=2, steps_per_year=1, market=MARKET
)
MORTAL = SAVER.replace(
    age=80, horizon=10, bequest_weight=2, mortality={"gompertz": {"mode": 88, "dispersion": 9}}
)
WITH_PROFIT = px.WithProfit(
    multiplier=1.5, bonus_threshold=1.5, horizon=5, steps_per_year=1, market=MARKET
)
PROBLEM = {"risk_free": 0.03, "mean": [0.07], "covariance": [[0.04]]}
LOSS = core.FundingLoss(0.9, 0.1, 0.5)
FUNDING = core.Problem(2, 1.0, 0.9, LOSS, **PROBLEM)
RULES = core.backward_recursion(FUNDING, points=20).rules
KNOTS = [RULES.knots(0)]
GRID = px.solve(PLAN, points=30)
EXACT = px.solve(ENDLESS, "analytic")
RESULT = px.simulate(PLAN, GRID, 100)
solved = cache(px.solve)


def run(objective=LOSS, dates=2, step=1.0, start=0.9, **keys):
    problem = core.Problem(dates, step, start, objective, **(PROBLEM | keys))
    rules = core.backward_recursion(problem, points=12, nodes=3, threads=1).rules
    return rules.decide([0.5, 1]), rules.value(1), core.simulate_paths(problem, rules, 9, threads=1)


def decide(policy, fund, t):
    flow = policy.consumption if hasattr(policy.plan, "wealth") else policy.contribution
    return flow(fund, t), policy.holdings(fund, t), policy.value(fund, t)


def follow(knots, step=1.0):
    rules = core.Rules.from_knots([knots], step)
    return rules.decide([0.5, 9]), core.simulate_paths(FUNDING, rules, 9, threads=1)


def problem(
    objective=LOSS,
    dates=2,
    step=1.0,
    start=0.9,
    risk_free=0.03,
    mean=(0.07,),
    covariance=((0.04,),),
    discount=(0.03, 0.04),
    outflow=0.05,
    target=(1, 1.25, 1.5),
    growth=0.01,
    rescale=1.0,
    endless=False,
):
    return run(**locals())


def risks(
    outflow_volatility=0.01,
    growth_volatility=0.02,
    growth_covariance=(0.001,),
    jump_rate=0.1,
    jump_mean=(-0.1,),
    jump_volatility=(0.1,),
):
    return run(**locals())


def limits(
    normal_flow=0.02,
    min_flow=0.0,
    max_flow=0.2,
    min_invested=0.1,
    min_weight=(0,),
    max_weight=(1,),
    min_cash=0.0,
    max_cash=1.0,
):
    return run(**locals())


def funding_loss(
    contribution_weight=0.9,
    solvency_weight=0.1,
    terminal_weight=0.5,
    cross_weight=0.01,
    shortfall_only=False,
):
    return run(core.FundingLoss(**locals()))


def utility(risk_aversion=3.0, terminal_weight=1.0, life=None):
    return run(core.PowerUtility(**locals()), min_weight=0, min_cash=0)


def life(
    income=(0.5, 0.25),
    consumes=1.0,
    min_consumption=0.1,
    survival=0.9,
    bequest_weight=0.1,
    bequest_share=0.0,
    death_price=0.1,
    min_next_wealth=0.0,
):
    return utility(life=core.Life(**locals()))


def nodes(probability=(0.5, 0.5), returns=((1.25,), (0.875,)), growth=(1, 1), outflow_shock=0.0):
    return core.backward_recursion(FUNDING, points=12, nodes=core.Nodes(**locals())).rules.decide(1)


def knots(
    fund=(0, 1, 2),
    flow=(0.25, 0, 0),
    holdings=((0,), (0.5,), (1,)),
    min_flow=0.0,
    max_flow=1.0,
    min_invested=0.0,
    grid=(0, 2),
    continuous=False,
    death_sum=(0, 1, 2),
    death_price=0.0,
    income=0.0,
):
    return follow(core.Knots(**locals()))


def simulate_paths(
    problem=FUNDING,
    rules=RULES,
    paths=2,
    seed=1,
    first_path=0,
    keep="paths",
    threads=1,
    returns=(((1,), (1.25,)), ((0.75,), (1,))),
    progress=None,
):
    return core.simulate_paths(**locals())


def minimise(
    function=lambda x: (x @ x, 2 * x),
    start=(3, 4),
    bounds=((1, 5), (-5, 5)),
    gradient_tolerance=1e-8,
    value_tolerance=1e-14,
    max_iterations=50,
    memory=5,
):
    return core.minimise(**locals())


def simulate(plan=PLAN, policy=GRID, paths=9, seed=1, keep="summary", first_path=0, progress=None):
    result = px.simulate(**locals(), threads=1)
    return result.loss, result.fund.mean


def plan(
    fund=90,
    liability=100,
    benefit=7,
    valuation_rate=0.05,
    discount=0.03,
    horizon=3,
    steps_per_year=1,
    benefit_volatility=0.5,
):
    return decide(px.solve(PLAN.replace(**locals()), "grid", points=12, nodes=4), 90, 0)


def saver(
    wealth=50,
    income=40,
    risk_aversion=3,
    discount=0.01,
    terminal_weight=1,
    age=80,
    bequest_weight=2,
    cash_volatility=0.0,
):
    return decide(px.solve(MORTAL.replace(**locals()), points=12, nodes=3), 50, 0)


def market(
    risk_free=0.03125,
    mean=(0.0625, 0.125),
    volatility=(0.125, 0.25),
    correlation=((1, 0.5), (0.5, 1)),
    fee=(0, 0),
):
    return decide(px.solve(PLAN.replace(market=locals()), points=12, nodes=9), 90, 0)


def recursion(problem=FUNDING, grid=(-4, -2, -1, 0, 1, 2, 3, 5), nodes=3, threads=1, progress=None):
    return core.backward_recursion(**locals()).rules.decide(1)


def fees(market=MARKET, risk_aversion=2, high=0.014, low=0.006, horizon=(10, 40)):
    return px.costs.compensation_ratio(**locals())


def bonus_paths(plan=WITH_PROFIT, paths=9, start="stationary", seed=0, keep="paths"):
    return px.with_profit.simulate(**locals()).payout


def tree(stages=(5,), returns=(((1.125, 1.75), (1.125, 0.75)),), probabilities=(0.5, 0.5)):
    return px.tree.solve(MORTAL, px.tree.Tree(stages, returns, [probabilities])).weights


CALLS = {
    **{
        call.__name__: call
        for call in (
            problem,
            risks,
            limits,
            funding_loss,
            utility,
            life,
            nodes,
            knots,
            simulate_paths,
            minimise,
            simulate,
            plan,
            saver,
            market,
            recursion,
            fees,
            bonus_paths,
            tree,
        )
    },
    "scenarios": lambda scenarios=((1.25,), (0.875,)): core.simulate_paths(
        core.Problem(2, 1.0, 0.9, LOSS, **PROBLEM, scenarios=scenarios), RULES, 9
    ),
    "residuals": lambda low=0.5, high=1.5: core.backward_recursion(FUNDING, points=12).residuals(
        low, high
    ),
    "from_knots": lambda knots=KNOTS, step=1.0: core.Rules.from_knots(knots, step).flow(1),
    "rules": lambda fund=(0.5, 1), date=1, unit=2.0: (
        RULES.decide(fund, date),
        RULES.value(fund, date, unit=unit),
        RULES.death_sum(fund, date),
    ),
    "problem_nodes": lambda count=3, date=0: FUNDING.nodes(count, date),
    "gauss_hermite": lambda count=3: core.gauss_hermite(count),
    "brent": lambda function=math.atan, low=-1, high=2, tolerance=1e-9, max_iterations=50: (
        core.brent(**locals())
    ),
    "find_bracket": lambda function=math.atan, low=1, high=2, bounds=(-9, 9): core.find_bracket(
        **locals()
    ),
    "shocks": lambda paths=3, dates=2, source=0, seed=0, first_path=0: core.normal_shocks(
        **locals()
    ),
    "solve": lambda plan=PLAN, method="grid", points=12, nodes=3, threads=1, progress=None: decide(
        px.solve(**locals()), 90, 0
    ),
    "replay": lambda returns=((0, 0.25, -0.25),), returns_per_year=1: (
        px.simulate(PLAN, GRID, **locals()).loss
    ),
    "compare": lambda policy=GRID, reference=GRID, paths=9: px.compare(PLAN, **locals()).rmse,
    "what_if": lambda paths=9, seed=1, threads=1, rough=False, progress=None: px.what_if(
        SAVER, **locals()
    ).base["consumption"],
    "explain": lambda old=PLAN, new=FREE, threads=1, progress=None: px.explain(**locals()).new[
        "weights"
    ],
    "certify": lambda policy=GRID, paths=2000, seed=1, tolerance=0.0625, threads=1, progress=None: (
        px.certify(**locals()).gap
    ),
    "grid_policy": lambda fund=(80, 90), t=(0, 1): decide(GRID, fund, t),
    "saver_policy": lambda fund=(80, 90), t=(0, 1): decide(solved(MORTAL, points=20), fund, t),
    "exact_policy": lambda fund=(80, 90), t=(0, 1): decide(solved(FREE, "analytic"), fund, t),
    "merton_policy": lambda fund=(80, 90), t=(0, 1): decide(solved(MORTAL, "analytic"), fund, t),
    "fitted_policy": lambda fund=(80, 90), t=(0, 1): decide(
        solved(LASTING, "hjb", points=101), fund, t
    ),
    "quantile": lambda probability=(0.25, 0.5), t=1: RESULT.fund.quantile(probability, t),
    "cdf": lambda level=(80, 90), t=1: RESULT.fund.cdf(level, t),
    "law": lambda fund=(80, 90), probability=(0.25, 0.5), order=1: (
        px.stationary.law(EXACT).cdf(fund),
        px.stationary.law(EXACT).pdf(fund),
        px.stationary.law(EXACT).quantile(probability),
        px.stationary.law(EXACT).moment(order),
    ),
    "moments": lambda policy=EXACT, t=(1, 2): px.analytic.fund_moments(policy, t),
    "linear": lambda amortisation=0.2, weights=(0.5,), intercept=20, holdings=(1,): px.rules.linear(
        ENDLESS, **locals()
    ).contribution(90),
    "payout": lambda plan=MORTAL, t=(0, 1): px.savers.payout(plan, t).benefit,
    "survival": lambda plan=MORTAL, t=(0, 1): (
        px.savers.survival(plan, t),
        px.savers.future_income(plan, t),
    ),
    "generate": lambda stages=(1, 2), branching=(3, 3), seed=0, number=0: (
        px.tree.solve(MORTAL, px.tree.generate(MORTAL, **locals())).benefit
    ),
    "terminal_floor": lambda plan=SAVER, amount=20: (
        px.guarantees.terminal_floor(plan, amount).premium
    ),
    "with_profit": lambda multiplier=1.5, bonus_threshold=1.5, horizon=5, steps_per_year=1: (
        px.with_profit.bonus_count(WITH_PROFIT.replace(**locals()))
    ),
    "entrance": lambda positive=(0.5, 0.75), step=None: px.with_profit.entrance_law(
        positive, step=step
    ),
}
