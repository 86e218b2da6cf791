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


def decisions(agent: Any, plan: px.DefinedContribution, wealth: np.ndarray) -> np.ndarray:
    """Rows of today's yearly consumption and risky weight."""
    today, cash = agent.solution[0], wealth + plan.income * plan.step
    return np.array([today.cFunc(cash) / plan.step, today.ShareFunc(cash)])


def simulate(agent: Any, savers: int, dates: int) -> None:
    agent.AgentCount, agent.T_sim, agent.track_vars = savers, dates, []
    agent.initialize_sim()
    agent.simulate()
