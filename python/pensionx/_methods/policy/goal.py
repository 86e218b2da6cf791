"""What a goal's risk limit costs, with its price and threshold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RiskLimit:
    """The worst `tail` of outcomes at `year` averages `floor` funded, or more if the price is 0.

    `cost` is the policy's expected cost, and `limit_cost` the part of it that the limit causes.
    Without the limit, the worst outcomes would average about `tail_funding_without`. The `price` is
    what one more unit of money in the floor costs today, and `point_cost` is what one more point of
    funding costs. The policy guards against ending below the `threshold`, a funded ratio.

    With a `from_year`, a floor holds at every date from then on. `year`, `floor`, `threshold` and
    `tail_funding_without` are then those of the date with the highest price. `price` and
    `point_cost` are for raising the floor at all those dates together.
    """

    tail: float
    floor: float
    year: float
    cost: float
    limit_cost: float
    tail_funding_without: float
    price: float
    point_cost: float
    threshold: float
    from_year: float | None = None
