"""The valuation basis: which of its keys go together, and the figures that follow from them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.defined_benefit.valuation import Valuation, spot_rates
from pensionx._models.fields import NO_LIMIT
from pensionx._models.schedule import with_continuous_growth
from pensionx.core import brent


class ValuedKeys(SponsorKeys):
    def _check_rate_keys(self) -> None:
        if self.short_rate is None:
            for key in () if self.scenario_set else ("valuation_spread", "indexation"):
                if getattr(self, key):
                    raise KeyedError(
                        key, "needs [short_rate] or [scenario_set]. Add one, or remove it."
                    )
        elif self.indexation and "volatility" not in self.indexation.model_fields_set:
            raise KeyedError(
                ("indexation", "volatility"),
                "is missing. Give the yearly volatility of prices, such as 0.015.",
            )
        elif self.indexation and tuple(self.indexation.collar) != NO_LIMIT:
            raise KeyedError(("indexation", "collar"), "needs [scenario_set]. Remove it.")
        elif self.valuation_curve:
            raise KeyedError(
                "valuation_curve",
                "cannot move with [short_rate]. Give the curve as [yield_curve], and the margin "
                "over it as valuation_spread.",
            )
        elif not (self.cash_flows or self.duration):
            raise KeyedError(
                "duration",
                "is missing. A liability that moves with [short_rate] needs it, or [cash_flows].",
            )
        if abs(spread := self.valuation_spread) > 0.1:
            raise KeyedError(
                "valuation_spread",
                f'is {spread:g}, or {spread:.0%} a year. For {spread:g}%, write "{spread:g}%".',
            )
        if self.indexation and self.liability_risk:
            raise KeyedError("liability_risk", "cannot be combined with [indexation]. Keep one.")
        if self.duration is not None and (self.cash_flows or not self.duration):
            why = "follows from [cash_flows]. Remove it." if self.cash_flows else "must be above 0."
            raise KeyedError("duration", why)

    @model_validator(mode="before")
    @classmethod
    def _drop_copied_growth(cls, keys: Any) -> Any:
        """A dump has every key, and its `growth` only repeats any `payroll_growth`."""
        is_dump = isinstance(keys, Mapping) and keys.keys() >= cls.model_fields.keys()
        if is_dump and np.array_equal(keys["growth"], keys["payroll_growth"]):
            return {**keys, "growth": None}
        return keys

    def _adopt_payroll_growth(self) -> None:
        """From here on, `growth` is that of the payroll, the normal cost and the limits."""
        if self.payroll_growth is None:
            return
        if "growth" in self.model_fields_set:
            raise KeyedError("growth", "is replaced by payroll_growth. Give one of them.")
        self._resolve(growth=self.payroll_growth)

    def _check_roll_forward(self) -> None:
        if self._endless:
            raise KeyedError(
                "payroll_growth",
                "differs from the liability's growth, so the plan has no steady state, and needs a "
                "finite horizon. Give a long one, such as 100.",
            )
        with np.errstate(over="ignore", invalid="ignore"):
            last = float(self._rolled_liability(self.horizon + self.step))
        if not 0 < last < math.inf:
            raise KeyedError(
                "payroll_growth",
                f"with a normal_cost of {self.normal_cost:g} takes the liability to {last:.4g} by "
                "the horizon. Check both, or shorten the horizon.",
            )

    def _require_amounts(self) -> None:
        for key, wanted in (
            ("liability", "the actuarial liability today"),
            ("benefit", "the benefits paid in a year"),
        ):
            if key not in self.model_fields_set:
                raise KeyedError(key, f"is missing. Give {wanted}, or a [cash_flows] table.")
        if self.benefit < 0:
            raise KeyedError("benefit", f"is {self.benefit:g}; write what is paid as positive.")
        if self.valuation_curve or self.normal_cost_schedule:
            key = "valuation_curve" if self.valuation_curve else "normal_cost"
            raise KeyedError(key, "can vary by year only in a plan with a [cash_flows] table.")

    def _check_sizes(self) -> None:
        for key in ("fund", "benefit", "normal_cost"):
            if abs(ratio := getattr(self, key) / self.liability) > 500:
                raise KeyedError(
                    key,
                    f"is {getattr(self, key):g}, {ratio:,.0f} times the liability. "
                    "State all money in the same unit.",
                )

    def _check_payroll(self) -> None:
        if self.payroll and not self.normal_cost <= self.payroll <= 100 * self.liability:
            raise KeyedError(
                "payroll",
                f"is {self.payroll:g}, beside a normal cost of {self.normal_cost:g} and a "
                f"liability of {self.liability:g}. State all money in the same unit.",
            )

    def _balance(self) -> None:
        """Derive whichever of the valuation rate, normal cost and growth was left out."""
        given = self.model_fields_set
        net_outflow = (self.benefit - self.normal_cost) / self.liability
        if not given & {"valuation_rate", "normal_cost"}:
            raise KeyedError("valuation_rate", "is missing. Give it, or normal_cost, or both.")
        if "normal_cost" not in given:
            interest = (self.valuation_rate - self.growth) * self.liability
            self._resolve(normal_cost=self.benefit - interest)
        elif "valuation_rate" not in given:
            self._resolve(valuation_rate=self.growth + net_outflow)
        elif self.payroll_growth is not None:
            pass  # The liability rolls forward, so nothing need balance.
        elif "growth" not in given:
            self._resolve(growth=self.valuation_rate - net_outflow)
        elif not math.isclose(self.valuation_rate - self.growth, net_outflow, abs_tol=1e-9):
            raise KeyedError(
                "growth",
                "disagrees with valuation_rate and normal_cost, which imply a continuous growth of "
                f"{self.valuation_rate - net_outflow:.6g}, not {self.growth:.6g}. Give only two "
                "of the three, or write payroll_growth in place of growth.",
            )
        if max(abs(self._liability_growth), abs(self.valuation_rate)) >= 1:
            raise KeyedError(
                "normal_cost",
                f"is {self.normal_cost:g} beside a benefit of {self.benefit:g}, so the liability "
                f"would change by {-net_outflow:.0%} a year. State all money in the same unit.",
            )

    def _balance_on_curve(self, compounding: str) -> None:
        """The valuation rate is the curve's yield at the duration, plus the spread."""
        given, term = self.model_fields_set, self.duration or 1.0
        forwards = self._curve(term + 1)(12)
        months = np.minimum(np.arange(max(round(12 * term), 1)), forwards.size - 1)
        on_curve = float(forwards[months].mean())
        if "valuation_spread" in given:
            if compounding == "annual":
                added = math.log1p(self.valuation_spread * math.exp(-on_curve))
                self._resolve(valuation_spread=added)
            rate = on_curve + self.valuation_spread
            if "valuation_rate" in given and not math.isclose(
                self.valuation_rate, rate, abs_tol=1e-12
            ):
                raise KeyedError(
                    "valuation_rate", "is replaced by valuation_spread. Give one of them."
                )
            self._resolve(valuation_rate=rate)
            given.add("valuation_rate")
            self._balance()
            given.remove("valuation_rate")
        else:
            self._balance()
            self._resolve(valuation_spread=self.valuation_rate - on_curve)
        if self.normal_cost < -1e-9 * self.liability:
            raise KeyedError(
                "normal_cost", f"comes to {self.normal_cost:.4g}, which earns no benefits. Give it."
            )
        self._resolve(_flows=self._flows)  # A duration that fits no cash flows is refused now.

    def _continuous_spread(self, annual: float) -> float:
        """The continuous spread over today's curve that gives the same liability as adding `annual`
        to its annual spot rates."""
        flows, through = self._flows, self.benefit_timing == "middle"
        assert flows is not None
        years = len(flows.values) + 2
        curve = self._curve(years)

        def value(added: float, spread: float) -> float:
            def forwards(count: int) -> Array:
                rates = np.log(np.exp(spot_rates(curve(count), years * count)) + added) + spread
                return np.diff(rates * np.arange(1, rates.size + 1), prepend=0)

            valuation = Valuation(flows, forwards, self.steps_per_year, 0, through)
            return float(valuation.payments()[1].sum())

        wanted = value(annual, 0)
        if wanted <= 0:
            return annual
        reach = 2 * abs(annual) + 1e-6
        return brent(lambda spread: value(0, spread) - wanted, -reach, reach, tolerance=1e-14).x

    def _value_cash_flows(self, compounding: str) -> None:
        given, curve = self.model_fields_set, self.valuation_curve
        if self._endless:
            raise KeyedError("horizon", "is inf, but cash flows end. Give a number of years.")
        if curve is None and self.short_rate is None and "valuation_rate" not in given:
            raise KeyedError("valuation_rate", "is missing. Give it, or a [valuation_curve] table.")
        if curve is not None and curve.compounding is None:
            self._resolve(valuation_curve=curve.replace(compounding=compounding))
        if self.normal_cost_schedule and compounding == "annual":
            self._resolve(normal_cost_schedule=with_continuous_growth(self.normal_cost_schedule))
        if compounding == "annual" and self.valuation_spread:
            self._resolve(valuation_spread=self._continuous_spread(self.valuation_spread))
        today = {key: float(values[0]) for key, values in self._projection._asdict().items()}
        if not today["liability"] > 0:
            raise KeyedError(
                "cash_flows", f"are worth {today['liability']:g}; benefits must be positive."
            )
        if abs(self.fund) < 2e-3 * today["liability"] and self.fund:
            raise KeyedError(
                "fund",
                f"is {self.fund:g}, but the cash flows are worth {today['liability']:,.0f}. State "
                "all money in the same unit, or set cash_flows.scale.",
            )
        derived = {"liability", "benefit"} | (
            {"valuation_rate"} if curve or self.short_rate else set()
        )
        derived |= {"normal_cost"} if self.normal_cost_schedule else set()
        sources = {
            "valuation_rate": "valuation_curve" if curve else "short_rate",
            "normal_cost": "normal_cost_schedule",
        }
        for key in sorted(derived & given):
            if not math.isclose(getattr(self, key), today[key], rel_tol=1e-9):
                source = sources.get(key, "cash_flows")
                moves = source == "short_rate"
                remedy = "Give valuation_spread instead." if moves else "Remove one of them."
                raise KeyedError(key, f"is replaced by [{source}]. {remedy}")
        given -= derived
        if "normal_cost" in given:
            today["normal_cost"] = self.normal_cost  # The projection's may differ by rounding.
        self._resolve(**today)
