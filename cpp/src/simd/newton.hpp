#pragma once

// The best holding of a single asset, by Newton steps on a block of grid points at once.

#include "simd/expectation.hpp"
#include "simd/window.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Each lane is a grid point. A lane that has settled stays as it is while the others go on, so
/// its result does not depend on which points share its vector. Every stage is a loop over all
/// the open vectors, since one vector alone would mostly wait for its own results.
template <class Sampler>
class BlockNewton {
public:
    BlockNewton(const CurveView& curve, const NodeView& nodes, const NewtonView& setting,
                const PointsView& points)
        : curve_(curve), nodes_(nodes), setting_(setting), points_(points) {}

    std::uint64_t settle(int count) {
        vectors_ = count / lanes;
        for (int v = 0; v < vectors_; ++v) {
            Lanes& at = state_[v];
            at.invested = load(points_.invested + v * lanes);
            at.base = at.invested * setting_.cash_return - setting_.outflow;
            Doubles unused;
            at.trial = limited(load(points_.holding + v * lanes), at.invested, unused);
            at.settled = Words{};
            at.sampler.start(curve_, at.base);
            store(points_.marginal_unit + v * lanes, at.sampler.marginal_unit());
            store(points_.value_unit + v * lanes, at.sampler.value_unit());
            open_[v] = v;
        }
        constexpr int rounds = 5;
        for (int round = 0, open = vectors_; round < rounds && open > 0; ++round) {
            evaluate(open);
            const int evaluated = open;
            open = 0;
            for (int i = 0; i < evaluated; ++i) {
                const int v = open_[i];
                open_[open] = v;
                open += step(v) ? 1 : 0;
            }
        }
        if (setting_.try_bounds) {
            try_bound(setting_.low);
            try_bound(setting_.high);
        }
        std::uint64_t settled = 0;
        for (int v = 0; v < vectors_; ++v) {
            settled |= std::uint64_t{top_bits(state_[v].settled)} << (v * lanes);
        }
        return settled;
    }

private:
    struct Sums {
        Doubles value;
        Doubles by_base;
        Doubles gradient;
        Doubles cross;
        Doubles hessian;
    };

    struct Lanes {
        Doubles invested;
        Doubles base;
        Doubles trial;
        Words settled;
        Sums sums;
        Sampler sampler;
    };

    [[nodiscard]] PENSIONX_INLINE static Doubles bound(double share, Doubles whole) {
        return __builtin_isinf(share) ? splat(share) : share * whole;
    }

    /// Moves holdings within their bounds, and gives the slope in `invested` of any that binds.
    PENSIONX_INLINE Doubles limited(Doubles holding, Doubles invested, Doubles& slope) const {
        slope = Doubles{};
        const auto apply = [&](double low, double high, Doubles whole, double per_invested) {
            const Doubles within = min(max(holding, bound(low, whole)), bound(high, whole));
            slope = holding < within ? splat(low * per_invested)
                                     : (holding > within ? splat(high * per_invested) : slope);
            holding = within;
        };
        if (setting_.cushion_slope > 0) {
            apply(setting_.cushion_low, setting_.cushion_high,
                  setting_.cushion_slope * invested + setting_.cushion_offset,
                  setting_.cushion_slope);
        }
        apply(setting_.low, setting_.high, invested, 1);
        return holding;
    }

    PENSIONX_INLINE void accept(int v, Words chosen, Doubles holding, Doubles value,
                                Doubles by_invested) {
        const auto update = [&](double* to, Doubles from) {
            const auto old = bits_as<Words>(load(to + v * lanes));
            store(to + v * lanes, (bits_as<Words>(from) & chosen) | (old & ~chosen));
        };
        state_[v].settled |= chosen;
        update(points_.holding, holding);
        update(points_.value, value);
        update(points_.by_invested, by_invested);
    }

    /// Takes Newton's step. Returns whether any lane needs another.
    PENSIONX_INLINE bool step(int v) {
        Lanes& at = state_[v];
        const Sums& sums = at.sums;
        // Without curvature the step is endless, and settles only a point at its bound.
        const Doubles free = at.trial - sums.gradient / max(sums.hessian, Doubles{});
        Doubles weight;
        const Doubles end = limited(free, at.invested, weight);
        const Doubles move = end - at.trial;
        const Doubles longest = sums.hessian > 0.0 ? splat(1e100) : Doubles{};
        const Doubles small = setting_.small_share * (abs(at.invested) + setting_.typical);
        const Words usable = holds(abs(move) <= longest) & holds(free == free) & ~at.settled;
        const Words last = usable & holds(abs(move) <= setting_.tolerance * (abs(end) + small));

        const Doubles slope = sums.gradient + sums.hessian * move;
        const Doubles gain = Sampler::is_loss ? 0.5 * move * (sums.gradient + slope) : Doubles{};
        accept(v, last, end, sums.value + gain,
               setting_.cash_return * (sums.by_base + sums.cross * move) + slope * weight);
        at.trial = abs(move) <= longest ? (free == free ? end : at.trial) : at.trial;
        return any_top_bit(usable & ~last);
    }

    /// Next to an exhausted fund the value is not convex, and a bound may beat a local minimum.
    void try_bound(double weight) {
        if (__builtin_isinf(weight)) {
            return;
        }
        for (int v = 0; v < vectors_; ++v) {
            open_[v] = v;
            state_[v].trial = weight * state_[v].invested;
        }
        evaluate(vectors_);
        for (int v = 0; v < vectors_; ++v) {
            const Lanes& at = state_[v];
            const Doubles outwards = at.trial - load(points_.holding + v * lanes);
            const Words better = at.settled & holds(outwards * at.sums.gradient < 0.0) &
                                 holds(at.sums.value < load(points_.value + v * lanes));
            accept(v, better, at.trial, at.sums.value,
                   setting_.cash_return * at.sums.by_base + at.sums.gradient * weight);
        }
    }

    [[nodiscard]] PENSIONX_INLINE static Doubles next_state(const NodeView& nodes, int k,
                                                            Doubles base, Doubles holding) {
        return (base * nodes.deflator[k] - nodes.shock[k]) + holding * nodes.excess[k];
    }

    PENSIONX_INLINE static void add(const NodeView& nodes, int k, const Sample& sample,
                                    Sums& sums) {
        const Doubles marginal = sample.marginal * nodes.weight[k];
        const Doubles bend = sample.curvature * nodes.weight[k] * nodes.excess[k];
        sums.value += sample.value * nodes.weight[k];
        sums.by_base += marginal * nodes.deflator[k];
        sums.gradient += marginal * nodes.excess[k];
        sums.cross += bend * nodes.deflator[k];
        sums.hessian += bend * nodes.excess[k];
    }

    /// Both ways of looking up give the same sums, to the last bit.
    void evaluate(int open) {
        int done = 0;
        if (has_window && curve_.columns != nullptr && nodes_.count <= window_nodes && open > 1) {
            done = evaluate_in_windows(open);
        }
        if (done < open) {
            evaluate_by_index(open_ + done, open - done);
        }
    }

    /// Each node's window follows the vectors up the curve. Returns how many vectors were done
    /// before too many missed their windows for it to be worth going on.
    int evaluate_in_windows(int open) {
        const NodeView nodes = nodes_;
        const CurveView curve = curve_;
        alignas(64) double firsts[window_nodes];
        alignas(64) std::uint64_t starts[window_nodes];
        for (int i = 0, misses = 0; i < open; ++i) {
            Lanes& at = state_[open_[i]];
            const Doubles base = at.base;
            const Doubles holding = at.trial;
            if (i == 0 || open_[i] != open_[i - 1] + 1) {
                for (int k = 0; k < nodes.padded; k += lanes) {
                    store(firsts + k, (base[0] * load(nodes.deflator + k) - load(nodes.shock + k)) +
                                          holding[0] * load(nodes.excess + k));
                }
                locate(curve.index, firsts, nodes.padded, 1, starts);
            }
            const Sampler sampler = at.sampler;
            Sums sums{};
            for (int k = 0; k < nodes.count; ++k) {
                const Doubles x = next_state(nodes, k, base, holding);
                Columns row;
                if (!look_in_window(curve, x, starts[k], row)) {
                    row = look_by_index(x, starts[k]);
                    ++misses;
                }
                add(nodes, k, sampler.at(x, row), sums);
            }
            at.sums = sums;
            if (3 * misses > nodes.count * (i + 1)) {
                return i + 1;
            }
        }
        return open;
    }

    [[gnu::noinline]] Columns look_by_index(Doubles x, std::uint64_t& last_segment) const {
        alignas(64) double points[lanes];
        alignas(64) std::uint64_t rows[lanes];
        store(points, x);
        locate(curve_.index, points, lanes, curve_stride, rows);
        last_segment = rows[lanes - 1] / curve_stride;
        return load_columns(curve_.rows, rows);
    }

    void evaluate_by_index(const int* vectors, int count) {
        const NodeView nodes = nodes_;
        const double* table = curve_.rows;
        const int chunk = locate_limit / (count * lanes);
        alignas(64) double next[locate_limit];
        alignas(64) std::uint64_t rows[locate_limit];
        for (int first = 0; first < nodes.count; first += chunk) {
            const int end = first + chunk < nodes.count ? first + chunk : nodes.count;
            int slot = 0;
            for (int i = 0; i < count; ++i) {
                const Doubles base = state_[vectors[i]].base;
                const Doubles holding = state_[vectors[i]].trial;
                for (int k = first; k < end; ++k, slot += lanes) {
                    store(next + slot, next_state(nodes, k, base, holding));
                }
            }
            locate(curve_.index, next, slot, curve_stride, rows);
            slot = 0;
            for (int i = 0; i < count; ++i) {
                Lanes& at = state_[vectors[i]];
                const Sampler sampler = at.sampler;
                Sums sums = first == 0 ? Sums{} : at.sums;
                for (int k = first; k < end; ++k, slot += lanes) {
                    add(nodes, k, sampler.at(load(next + slot), load_columns(table, rows + slot)),
                        sums);
                }
                at.sums = sums;
            }
        }
    }

    static constexpr int window_nodes = 128;

    const CurveView curve_;
    const NodeView nodes_;
    const NewtonView setting_;
    const PointsView points_;
    int vectors_ = 0;
    int open_[block_size / lanes];
    Lanes state_[block_size / lanes];
};

inline std::uint64_t settle_points(const CurveView& curve, const NodeView& nodes,
                                   const NewtonView& setting, int count, const PointsView& points) {
    return curve.risk_aversion > 0
               ? BlockNewton<UtilitySampler>(curve, nodes, setting, points).settle(count)
               : BlockNewton<LossSampler>(curve, nodes, setting, points).settle(count);
}

}  // namespace pensionx::detail::PENSIONX_TARGET
