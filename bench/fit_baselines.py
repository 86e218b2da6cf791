"""The loss of a fitted rule and its gradient, in numba and in JAX, each tuned for speed.

Both take a long-only plan on a scenario set, with a shortfall loss, trading costs and a limit on
the change in the contribution. Money is in units of today's liability.
"""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pensionx as px
from numpy_baselines import Array

Evaluation = Callable[[], tuple[float, Array]]
#: There is a tilt for each of five signals, and one for the last contribution.
ASSETS, TILTS = 5, 6


class Case(NamedTuple):
    """`world` is paths x dates x columns: the liability, the normal cost, the benefit, the gross
    return on cash, the excess returns and the signals. The rule's arrays are by date."""

    world: Array
    final_liability: Array
    knots: Array
    coefficients: Array
    bands: Array
    centre: Array
    spread: Array
    give: Array
    high: Array
    cost: Array
    today: Array
    numbers: tuple[float, ...]


def case_of(policy: px.Policy) -> Case:
    plan, rule = policy.plan, policy._rule
    paths, unit, aim = plan._scenario_paths, plan.liability, plan.objective
    money = np.stack([paths.liability[:-1], paths.normal_cost, paths.benefit], axis=1) / unit
    cash = paths.cash[:, None]
    world = np.concatenate([money, cash, paths.returns - cash, paths.signals], axis=1)
    names = "knots", "coefficients", "band", "centre", "spread"
    knots, flat, *others = (np.array([getattr(one, x) for one in rule.dates]) for x in names)
    amounts = plan.fund, plan.last_contribution, plan.limits.max_change, *plan.limits.contribution
    return Case(
        np.ascontiguousarray(world.transpose(2, 0, 1)),
        paths.liability[-1] / unit,
        knots,
        flat.reshape(len(flat), -1, 1 + rule.give.size),
        *others,
        rule.give,
        np.array(plan.limits.max_weight),
        *plan._trading,
        (
            *(x / unit for x in amounts),
            *(aim.contribution_weight, aim.terminal_weight, float(np.exp(-plan.discount))),
        ),
    )


def _loop(
    world, final_liability, knots, table, bands, centre, spread, give, high, cost, today, numbers
):
    """One path forward and then back. Its sizes are constants when it is compiled."""
    start, last_today, most_change, low_flow, high_flow, weight, terminal, discount = numbers
    paths, dates, size = world.shape[0], world.shape[1], knots.shape[1]
    by_table, by_band = np.zeros_like(table), np.zeros_like(bands)
    per_spread, per_width = 1 / spread, 1 / (knots[:, 1:] - knots[:, :-1])
    kept, segments = np.empty((dates, 10)), np.empty(dates, np.int64)
    scores, held = np.empty((dates, TILTS)), np.empty((dates + 1, ASSETS))
    aims, weights = np.empty((dates, ASSETS)), np.empty((dates, ASSETS))
    out, by_out, by_held = np.empty(1 + ASSETS), np.empty(1 + ASSETS), np.empty(ASSETS)
    total = 0.0
    for path in range(paths):
        fund, last, factor = start, last_today, 1.0
        for i in range(ASSETS):
            held[0, i] = start * today[i]
        for t in range(dates):
            owed, normal = world[path, t, 0], world[path, t, 1]
            per_owed = 1 / owed
            ratio, k = fund * per_owed, 0
            for inner in range(1, size - 1):
                k += ratio >= knots[t, inner]
            share = min((ratio - knots[t, k]) * per_width[t, k], 1.0)
            blend = min(max((ratio - 0.8) * (1 / 0.3), 0.0), 1.0)
            for o in range(1 + ASSETS):
                out[o] = table[t, k, o] + share * (table[t, k + 1, o] - table[t, k, o])
            for s in range(TILTS):
                x = (
                    world[path, t, 4 + ASSETS + s]
                    if s < TILTS - 1
                    else (last - normal) * per_owed * 20
                )
                z = scores[t, s] = min(max((x - centre[t, s]) * per_spread[t, s], -5.0), 5.0)
                upper = z * blend
                for o in range(1 + ASSETS):
                    out[o] += (z - upper) * table[t, size + 2 * s, o] + upper * table[
                        t, size + 2 * s + 1, o
                    ]
            asked = normal + 0.05 * owed * out[0]
            changed = min(max(asked, last - most_change), last + most_change)
            agreed = min(max(changed, low_flow), high_flow)
            paid = max(agreed, -fund)
            invested, gap = fund + paid, max(owed - fund, 0.0)
            total += factor * (weight * (paid - normal) ** 2 + (1 - weight) * gap * gap)
            inverse, whole = 1 / max(invested, 1e-9), 0.0
            for i in range(ASSETS):
                aim = min(
                    max(held[t, i] * inverse, out[1 + i] - bands[t, i]), out[1 + i] + bands[t, i]
                )
                aims[t, i] = aim
                weights[t, i] = min(max(aim, 0.0), high[i])
                whole += weights[t, i]
            pull = 0.0
            while whole > 1 + 1e-13:
                # Newton's method on the multiplier, which stops where a weight leaves its cap.
                slope, reach = 0.0, np.inf
                for i in range(ASSETS):
                    over = aims[t, i] - pull * give[i] - high[i]
                    if over > 1e-14:
                        reach = min(reach, over / give[i])
                    elif weights[t, i] > 0:
                        slope += give[i]
                pull += min((whole - 1) / max(slope, 1e-300), reach)
                whole = 0.0
                for i in range(ASSETS):
                    weights[t, i] = min(max(aims[t, i] - pull * give[i], 0.0), high[i])
                    whole += weights[t, i]
            net, cash = invested, world[path, t, 3]
            for i in range(ASSETS):
                net -= cost[i] * abs(weights[t, i] * invested - held[t, i])
            net = max(net, 0.0)
            fund = net * cash - world[path, t, 2]
            for i in range(ASSETS):
                fund += net * weights[t, i] * world[path, t, 4 + i]
                held[t + 1, i] = net * weights[t, i] * (cash + world[path, t, 4 + i])
            segments[t] = k
            kept[t, 0], kept[t, 1], kept[t, 2], kept[t, 3] = share, blend, invested, net
            kept[t, 4], kept[t, 5], kept[t, 6], kept[t, 7] = pull, paid - normal, gap, factor
            kept[t, 8] = 0 if agreed != changed else (1 if changed == asked else 2)
            kept[t, 9] = paid > agreed
            last, factor = agreed, factor * discount
        gap = max(final_liability[path] - fund, 0.0)
        total += factor * terminal * gap * gap
        by_fund, by_last = -2 * factor * terminal * gap, 0.0
        by_held[:] = 0
        for t in range(dates - 1, -1, -1):
            share, blend, invested, net = kept[t, 0], kept[t, 1], kept[t, 2], kept[t, 3]
            owed, cash, k, factor = world[path, t, 0], world[path, t, 3], segments[t], kept[t, 7]
            by_net = by_fund * cash
            for i in range(ASSETS):
                by_amount = by_fund * world[path, t, 4 + i] + by_held[i] * (
                    cash + world[path, t, 4 + i]
                )
                by_net += weights[t, i] * by_amount
                by_out[1 + i] = net * by_amount
            by_net = by_net if net > 0 else 0.0
            by_invested, shift, slope = by_net, 0.0, 1e-300
            for i in range(ASSETS):
                by_held[i] = cost[i] * (
                    by_net if weights[t, i] * invested > held[t, i] else -by_net
                )
                by_out[1 + i] -= by_held[i] * invested
                by_invested -= by_held[i] * weights[t, i]
                free = give[i] if 0 < weights[t, i] < high[i] else 0.0
                shift, slope = shift + free * by_out[1 + i], slope + free
            shift, inverse = shift / slope if kept[t, 4] > 0 else 0.0, 1 / max(invested, 1e-9)
            for i in range(ASSETS):
                by_aim = by_out[1 + i] - shift if 0 < weights[t, i] < high[i] else 0.0
                drift = held[t, i] * inverse - aims[t, i]
                inside = by_aim if abs(drift) < 1e-15 else 0.0
                by_out[1 + i] = by_aim - inside
                by_band[t, i] += by_out[1 + i] if drift > 0 else -by_out[1 + i]
                by_held[i] += inside * inverse
                by_invested -= inside * aims[t, i] * inverse
            by_paid = by_invested + 2 * factor * weight * kept[t, 5]
            by_fund = by_invested - 2 * factor * (1 - weight) * kept[t, 6] - by_paid * kept[t, 9]
            by_agreed = by_last + by_paid * (1 - kept[t, 9])
            by_out[0] = 0.05 * owed * by_agreed if kept[t, 8] == 1 else 0.0
            by_last = by_agreed if kept[t, 8] == 2 else 0.0
            by_share, by_blend, by_score = 0.0, 0.0, 0.0
            for o in range(1 + ASSETS):
                by_table[t, k, o] += (1 - share) * by_out[o]
                by_table[t, k + 1, o] += share * by_out[o]
                by_share += by_out[o] * (table[t, k + 1, o] - table[t, k, o])
            for s in range(TILTS):
                z, row = scores[t, s], size + 2 * s
                upper = z * blend
                for o in range(1 + ASSETS):
                    by_table[t, row, o] += (z - upper) * by_out[o]
                    by_table[t, row + 1, o] += upper * by_out[o]
                    by_blend += z * by_out[o] * (table[t, row + 1, o] - table[t, row, o])
            for o in range(1 + ASSETS):
                by_score += by_out[o] * ((1 - blend) * table[t, -2, o] + blend * table[t, -1, o])
            by_ratio = by_share * per_width[t, k] if share < 1 else 0.0
            by_ratio += by_blend * (1 / 0.3) if 0 < blend < 1 else 0.0
            by_fund += by_ratio / owed
            if abs(scores[t, TILTS - 1]) < 5:
                by_last += by_score * per_spread[t, TILTS - 1] * 20 / owed
    return total / paths, by_table / paths, by_band / paths


def _flat(loss: float, by_table: Array, by_band: Array) -> tuple[float, Array]:
    return float(loss), np.hstack([np.reshape(by_table, (len(by_band), -1)), by_band]).ravel()


def in_numba(case: Case) -> Evaluation:
    from numba_baselines import jit

    compiled = jit(_loop)
    return lambda: _flat(*compiled(*case))


def in_jax(case: Case) -> Evaluation:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", val=True)
    start, last_today, most_change, low_flow, high_flow, weight, terminal, discount = case.numbers
    give, high, cost = (x[:, None] for x in (case.give, case.high, case.cost))

    def project(aims):
        """The multiplier is found without derivatives. One more linear step then carries them."""
        fixed = value = jax.lax.stop_gradient(aims)
        lift = jnp.clip(fixed, 0, high).sum(0) - 1
        is_over, moves, pull = lift > 0, jnp.broadcast_to(give, aims.shape), 0.0
        for _ in range(ASSETS):
            moved = value - pull * moves
            clipped = jnp.clip(moved, 0, high)
            stays = (clipped - moved) * lift > 0
            value, moves = jnp.where(stays, clipped, value), jnp.where(stays, 0, moves)
            slope = moves.sum(0)
            pull = jnp.where(is_over & (slope > 0), (value.sum(0) - 1) / (slope + 1e-300), pull)
            moved = value - pull * moves
            lift = (jnp.clip(moved, 0, high) - moved).sum(0)
        found = jnp.clip(fixed - pull * give, 0, high)
        free = (found > 0) & (found < high)
        change = jnp.where(free, aims - fixed, 0)
        shift = jnp.where(is_over, change.sum(0) / jnp.maximum((free * give).sum(0), 1e-9), 0)
        return found + change - free * give * shift

    def step(carried, date):
        fund, last, held = carried
        world, knots, table, bands, centre, spread, factor = date
        owed, normal, benefit, cash = world[:4]
        excess, ratio = world[4 : 4 + ASSETS], fund / owed
        ramps = jnp.minimum((ratio - knots[:-1, None]) / jnp.diff(knots)[:, None], 1)
        ramps = jnp.concatenate([ramps[:1], jnp.maximum(ramps[1:], 0)])
        signals = jnp.concatenate([world[4 + ASSETS :], ((last - normal) / owed * 20)[None]])
        scores = jnp.clip((signals - centre[:, None]) / spread[:, None], -5, 5)
        upper = scores * jnp.clip((ratio - 0.8) / 0.3, 0, 1)
        rows, tilts = table[: len(knots)], table[len(knots) :]
        slopes = jnp.concatenate([jnp.diff(rows, axis=0), tilts[::2], tilts[1::2] - tilts[::2]])
        out = rows[0][:, None] + slopes.T @ jnp.concatenate([ramps, scores, upper])
        changed = jnp.clip(normal + 0.05 * owed * out[0], last - most_change, last + most_change)
        agreed = jnp.clip(changed, low_flow, high_flow)
        paid = jnp.maximum(agreed, -fund)
        invested, width = fund + paid, bands[:, None]
        shares = held / jnp.maximum(invested, 1e-9)
        weights = project(
            jnp.where(
                shares > out[1:] + width, out[1:] + width, jnp.maximum(shares, out[1:] - width)
            )
        )
        net = jnp.maximum(invested - (cost * jnp.abs(weights * invested - held)).sum(0), 0)
        after = net * (cash + (weights * excess).sum(0)) - benefit
        loss = weight * (paid - normal) ** 2 + (1 - weight) * jnp.maximum(owed - fund, 0) ** 2
        return (after, agreed, net * weights * (cash + excess)), factor * loss.sum()

    def total(table, bands, world, final_liability):
        ones, factors = jnp.ones(world.shape[-1]), discount ** np.arange(len(world) + 1)
        first = start * ones, last_today * ones, start * case.today[:, None] * ones
        dates = world, case.knots, table, bands, case.centre, case.spread, factors[:-1]
        (fund, _, _), losses = jax.lax.scan(jax.checkpoint(step), first, dates)
        gap = jnp.maximum(final_liability - fund, 0)
        return (losses.sum() + factors[-1] * terminal * (gap * gap).sum()) / ones.size

    compiled = jax.jit(jax.value_and_grad(total, (0, 1)))
    arrays = case.coefficients, case.bands, case.world.transpose(1, 2, 0), case.final_liability
    arguments = [jnp.asarray(np.ascontiguousarray(x)) for x in arrays]

    def evaluate() -> tuple[float, Array]:
        loss, gradients = compiled(*arguments)
        return _flat(loss, *map(np.asarray, gradients))

    return evaluate
