"""A saver in HARK (Carroll and others; the `econ-ark` package), with its best settings."""

import ctypes
import math
import sys
from typing import Any

import numpy as np
from HARK.ConsumptionSaving.ConsRiskyAssetModel import RiskyAssetConsumerType
from HARK.distributions import DiscreteDistribution, DiscreteDistributionLabeled

import pensionx as px


def keep_freed_memory() -> None:
    """HARK's large temporaries otherwise go back to the system, which doubles its time."""
    if sys.platform == "linux":
        trim_threshold, mmap_threshold = -1, -3
        library = ctypes.CDLL(None)
        library.mallopt(trim_threshold, 1 << 30)
        library.mallopt(mmap_threshold, 1 << 25)


def consumer(plan: px.DefinedContribution, cycles: int, nodes: int, **settings: Any) -> Any:
    """HARK's state is wealth plus a step's income, and it consumes all after its last cycle."""
    step, market = plan.step, plan.market
    z, probability = px.core.gauss_hermite(nodes)
    spread = market.volatility[0] * math.sqrt(step)
    returns = np.exp(market.mean[0] * step - spread**2 / 2 + spread * z)
    income = np.array([[1.0], [plan.income * step]])
    constructors = dict(RiskyAssetConsumerType.default_["params"]["constructors"])
    constructors["RiskyDstn"] = lambda: DiscreteDistribution(probability, returns)
    constructors["IncShkDstn"] = lambda: [
        DiscreteDistributionLabeled(np.ones(1), income, var_names=["PermShk", "TranShk"])
    ]
    constructors["PermShkDstn"] = lambda: [DiscreteDistribution(np.ones(1), income[0])]
    constructors["TranShkDstn"] = lambda: [DiscreteDistribution(np.ones(1), income[1])]
    return RiskyAssetConsumerType(
        constructors=constructors,
        cycles=cycles,
        CRRA=plan.risk_aversion,
        Rfree=[math.exp(market.risk_free * step)],
        DiscFac=math.exp(-plan.discount * step),
        LivPrb=[1.0],
        PermGroFac=[1.0],
        RiskyShareFixed=None,
        sim_common_Rrisky=False,
        **settings,
    )


def life_cycle(plan: px.DefinedContribution, nodes: int, **settings: Any) -> Any:
    """A yearly plan with wage risk and mortality. HARK counts money in each date's usual income."""
    assert plan.income_risk is not None
    risk, market, dates = plan.income_risk, plan.market, round(plan.horizon)
    z, probability = px.core.gauss_hermite(nodes)

    def lognormal(deviation: float) -> np.ndarray:
        return np.exp(deviation * z - deviation**2 / 2)

    both = np.meshgrid(lognormal(risk.permanent), lognormal(risk.transitory), indexing="ij")
    risky = np.outer(probability, probability).ravel(), np.reshape(both, (2, -1))
    laws = [risky if t < risk.years else (np.ones(1), np.ones((2, 1))) for t in range(1, dates)]
    returns = math.exp(market.mean[0]) * lognormal(market.volatility[0])
    constructors = dict(RiskyAssetConsumerType.default_["params"]["constructors"])
    constructors["RiskyDstn"] = lambda: DiscreteDistribution(probability, returns)
    constructors["IncShkDstn"] = lambda: [
        DiscreteDistributionLabeled(*law, var_names=["PermShk", "TranShk"]) for law in laws
    ]
    constructors["PermShkDstn"] = lambda: [DiscreteDistribution(p, x[0]) for p, x in laws]
    constructors["TranShkDstn"] = lambda: [DiscreteDistribution(p, x[1]) for p, x in laws]
    income, alive = np.array(plan.income.values), px.savers.survival(plan, np.arange(dates))
    return RiskyAssetConsumerType(
        constructors=constructors,
        cycles=1,
        T_cycle=dates - 1,
        CRRA=plan.risk_aversion,
        Rfree=[math.exp(market.risk_free)] * (dates - 1),
        DiscFac=math.exp(-plan.discount),
        LivPrb=list(alive[1:] / alive[:-1]),
        PermGroFac=list(income[1:] / income[:-1]),
        RiskyShareFixed=None,
        sim_common_Rrisky=False,
        **settings,
    )


def life_cycle_decisions(agent: Any, date: int, wealth: np.ndarray) -> np.ndarray:
    """Rows of consumption and the risky weight, with money in the date's usual income."""
    rule = agent.solution[date]
    return np.array([rule.cFunc(wealth + 1), rule.ShareFunc(wealth + 1)])


def decisions(agent: Any, plan: px.DefinedContribution, wealth: np.ndarray) -> np.ndarray:
    """Rows of today's yearly consumption and risky weight."""
    today, cash = agent.solution[0], wealth + plan.income * plan.step
    return np.array([today.cFunc(cash) / plan.step, today.ShareFunc(cash)])


def simulate(agent: Any, savers: int, dates: int) -> None:
    agent.AgentCount, agent.T_sim, agent.track_vars = savers, dates, []
    agent.initialize_sim()
    agent.simulate()
