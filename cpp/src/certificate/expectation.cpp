#include "certificate/expectation.hpp"

#include <cmath>
#include <cstddef>
#include <utility>

namespace pensionx::certificate {

namespace {

/// In a fixed order, whatever the instruction set.
inline double long_dot(const double* one, const double* other, int count) {
    constexpr int lanes = detail::sum_lanes;
    double sums[lanes] = {};
    int k = 0;
    for (; k + lanes <= count; k += lanes) {
#pragma omp simd
        for (int lane = 0; lane < lanes; ++lane) {
            sums[lane] += one[k + lane] * other[k + lane];
        }
    }
    for (; k < count; ++k) {
        sums[0] += one[k] * other[k];
    }
    return ((sums[0] + sums[4]) + (sums[1] + sums[5])) +
           ((sums[2] + sums[6]) + (sums[3] + sums[7]));
}

inline double dot(const ByShock& one, const ByShock& other, int count) {
    double sum = 0;
    for (int k = 0; k < count; ++k) {
        sum += one[k] * other[k];
    }
    return sum;
}

inline void add_multiple(double factor, const double* from, int count, double* to) {
#pragma omp simd
    for (int k = 0; k < count; ++k) {
        to[k] += factor * from[k];
    }
}

/// Gives a vector length 1. One that is no longer than `least` becomes zero, and splits nothing.
inline bool normalise(ByShock& vector, int count, double least) {
    const double length = std::sqrt(dot(vector, vector, count));
    for (int k = 0; k < count; ++k) {
        vector[k] = length > least ? vector[k] / length : 0;
    }
    return length > least;
}

}  // namespace

Partition::Partition(int along_count, int across_count, double rare_chance)
    : along(Cells::graded(along_count)), across(Cells::few(across_count)), rare(rare_chance) {}

Line Prices::line(const ByAsset& shares, int assets) const {
    double slope = 0;
    for (int i = 0; i <= assets; ++i) {
        slope += shares[i] * cost[i];
    }
    return {slope, intercept, by_threshold};
}

Prices Expectation::price(const Law& law, const CutTable& next, double invested,
                          const ByAsset& shares) {
    law_ = &law;
    for (int i = 0; i <= law.assets; ++i) {
        amounts_[i] = invested * shares[i];
    }
    amounts_[law.assets] -= law.outflow;
    splits_.resize(law.parts.size());
    return detail::run_wide(*kernels_, [&] {
        Prices prices;
        for (std::size_t index = 0; index < splits_.size(); ++index) {
            const Part& part = law.parts[index];
            Split& split = splits_[index];
            orient(part, invested, shares, split);
            measure_cells(part, split);
            find_funds(part, split);
            add_prices(part, next, split, prices);
        }
        return prices;
    });
}

/// Any two directions give exact prices, if they are at right angles and have length 1 or 0.
void Expectation::orient(const Part& part, double invested, const ByAsset& shares,
                         Split& split) const {
    const int assets = law_->assets;
    const int shocks = law_->shocks();
    // Working in shares gives a portfolio the same direction at any amount, so its cells can be
    // reused.
    const double per_amount = invested != 0 ? 1 / invested : 1;
    ByShock& direction = split.direction;
    std::fill_n(direction.begin(), shocks, 0.0);
    for (int i = 0; i <= assets; ++i) {
        const double share = i < assets && invested != 0 ? shares[i] : amounts_[i] * per_amount;
        add_multiple(share * part.mean[i] / part.mean[assets], part.spread[i].data(), shocks,
                     direction.data());
    }
    const bool is_lump = law_->parts.size() > 1 && &part == &law_->parts.back();
    direction[law_->outflow_shock()] = is_lump ? 0 : -law_->outflow_deviation * per_amount;
    const bool moves = normalise(direction, shocks, 1e-100);
    const bool is_likely = moves && part.chance > partition_->rare;

    if (split.bend != 0) {
        split.second = {};
        split.bend = 0;
    }
    const bool crosses = partition_->across.count() > 1;
    if (is_likely && (crosses || measures_)) {
        find_second(part, split);
    }
    split.along =
        is_likely ? &partition_->along : (moves ? &partition_->rough : &partition_->whole);
    split.across = crosses && split.bend > 0 ? &partition_->across : &partition_->whole;
    split.count = law_->scenarios != nullptr ? law_->scenarios->count : split.along->count();
    split.rows = split.across->count();
    if (const int cells = split.rows * split.count; static_cast<int>(split.fund.size()) < cells) {
        for (auto* column : {&split.fund, &split.weight, &split.slope, &split.curvature}) {
            column->resize(cells);
        }
    }
}

/// The direction of greatest curvature, by power iteration on the squared Hessian of the next fund
/// by the shocks.
void Expectation::find_second(const Part& part, Split& split) const {
    const int assets = law_->assets;
    const int shocks = law_->shocks();
    const ByShock& first = split.direction;
    const auto bent = [&](const ByShock& vector) {
        ByShock out{};
        for (int i = 0; i <= assets; ++i) {
            const double amount = amounts_[i] * part.mean[i] / part.mean[assets + 1];
            add_multiple(amount * dot(part.spread[i], vector, shocks), part.spread[i].data(),
                         shocks, out.data());
        }
        return out;
    };
    const auto across = [&](ByShock vector) {
        // What is left of a vector that is nearly along the first would be rounding error.
        const double least = 1e-5 * std::sqrt(dot(vector, vector, shocks)) + 1e-100;
        add_multiple(-dot(vector, first, shocks), first.data(), shocks, vector.data());
        if (normalise(vector, shocks, least)) {
            add_multiple(-dot(vector, first, shocks), first.data(), shocks, vector.data());
        }
        return vector;
    };
    ByShock second{};
    for (int shock = 0; shock < shocks; ++shock) {
        second[shock] = 1.0 / (1 + shock);
    }
    second = across(second);
    for (int round = 0; round < 3; ++round) {
        second = across(bent(bent(second)));
    }
    const ByShock image = bent(second);
    const double mixed = dot(image, first, shocks);
    const double own = dot(image, second, shocks);
    split.bend = mixed * mixed + own * own / 2;
    split.second = split.bend > 0 && partition_->across.count() > 1 ? second : ByShock{};
}

void Expectation::measure_cells(const Part& part, Split& split) const {
    const int assets = law_->assets;
    const int shocks = law_->shocks();
    const auto measure = [&](const Cells& cells, const ByShock& direction, ByAsset& tilt,
                             Shares& out) {
        const int count = cells.count();
        const bool is_new = std::exchange(out.cells, &cells) != &cells;
        out.table.resize(static_cast<std::size_t>(assets + 3) * count);
        const double common = dot(part.unit_loading, direction, shocks);
        for (int i = 0; i <= assets + 1; ++i) {
            tilt[i] = i <= assets ? dot(part.spread[i], direction, shocks) : 0;
            if (std::exchange(out.shift[i], common + tilt[i]) == common + tilt[i] && !is_new) {
                continue;
            }
            cells.chances(out.shift[i], &out.table[i * count]);
            if (i == assets) {
                cells.moments(out.shift[i], &out.table[(assets + 2) * count]);
            }
        }
    };
    ByAsset unused;
    measure(*split.across, split.second, unused, split.by_row);
    measure(*split.along, split.direction, split.tilt, split.by_column);
    split.shares =
        law_->scenarios != nullptr ? law_->scenarios->shares.data() : split.by_column.table.data();
}

namespace {

/// Calls `add(factor, column)` with the terms of  E[(D / G) R0 shock; cell]  in one row of cells,
/// for the standard shock to the outflow. Only its parts along the two directions remain.
template <class Add>
void for_outflow_terms(const Law& law, const Part& part, const Expectation::Split& split, int row,
                       const Add& add) {
    if (law.outflow_deviation > 0) {
        const int cash = law.assets;
        const int moment = cash + 2;
        const int shock = law.outflow_shock();
        add(part.mean[cash] * split.direction[shock] * split.by_row[cash * split.rows + row],
            split.shares + moment * split.count);
        add(part.mean[cash] * split.second[shock] * split.by_row[moment * split.rows + row],
            split.shares + cash * split.count);
    }
}

}  // namespace

void Expectation::find_funds(const Part& part, Split& split) const {
    const int unit = law_->assets + 1;
    const int count = split.count;
    for (int row = 0; row < split.rows; ++row) {
        double* fund = &split.fund[row * count];
        double* weight = &split.weight[row * count];
        ByAsset factors;
        for (int i = 0; i < unit; ++i) {
            factors[i] = amounts_[i] * part.mean[i] * split.by_row[i * split.rows + row];
        }
        combine_rows(factors.data(), split.shares, unit, count, fund);
        for_outflow_terms(*law_, part, split, row, [&](double factor, const double* column) {
            add_multiple(-law_->outflow_deviation * factor, column, count, fund);
        });
        const double total = part.mean[unit] * split.by_row[unit * split.rows + row];
        const double* shares = split.shares + unit * count;
#pragma omp simd
        for (int k = 0; k < count; ++k) {
            weight[k] = total * shares[k];
            fund[k] /= weight[k] + 1e-300;
        }
    }
}

void Expectation::add_prices(const Part& part, const CutTable& next, Split& split,
                             Prices& prices) const {
    const int unit = law_->assets + 1;
    const int count = split.count;
    const Line sum = next.select(split.fund.data(), split.weight.data(), split.rows * count,
                                 split.slope.data(), split.curvature.data());
    prices.intercept += sum.intercept;
    prices.by_threshold += sum.by_threshold;
    for (int row = 0; row < split.rows; ++row) {
        const double* slope = &split.slope[row * count];
        for (int i = 0; i < unit; ++i) {
            const double cost = part.mean[i] * split.by_row[i * split.rows + row] *
                                long_dot(slope, split.shares + i * count, count);
            prices.cost[i] += cost;
            prices.intercept -= i == law_->assets ? law_->outflow * cost : 0;
        }
        for_outflow_terms(*law_, part, split, row, [&](double factor, const double* column) {
            prices.intercept -= law_->outflow_deviation * factor * long_dot(slope, column, count);
        });
    }
}

void Expectation::curvature(std::vector<ByAsset>& out) {
    const int unit = law_->assets + 1;
    out.assign(unit, ByAsset{});
    for (std::size_t index = 0; index < splits_.size(); ++index) {
        const Part& part = law_->parts[index];
        const Split& split = splits_[index];
        const int count = split.count;
        curvatures_.assign(count, 0.0);
        scaled_.resize(count);
        detail::run_wide(*kernels_, [&] {
            for (int row = 0; row < split.rows; ++row) {
                add_multiple(split.by_row[unit * split.rows + row], &split.curvature[row * count],
                             count, curvatures_.data());
            }
#pragma omp simd
            for (int k = 0; k < count; ++k) {
                curvatures_[k] =
                    detail::greater(curvatures_[k], 0) / (split.shares[unit * count + k] + 1e-100);
            }
            for (int i = 0; i < unit; ++i) {
#pragma omp simd
                for (int k = 0; k < count; ++k) {
                    scaled_[k] = curvatures_[k] * split.shares[i * count + k];
                }
                for (int j = 0; j <= i; ++j) {
                    // Within a cell, two factors have about this much covariance left.
                    const double left = part.covariance[i][j] - split.tilt[i] * split.tilt[j];
                    out[i][j] += part.mean[i] * (part.mean[j] / part.mean[unit]) *
                                 (1 + left * (1 + left / 2)) *
                                 long_dot(scaled_.data(), split.shares + j * count, count);
                    out[j][i] = out[i][j];
                }
            }
        });
    }
}

Expectation::Outcome Expectation::outcome(const Draw& draw) const {
    const Part& part = law_->parts[draw.part];
    const Split& split = splits_[draw.part];
    const int cash = law_->assets;
    const int shocks = law_->shocks();
    const double mean_weight = part.mean[cash + 1] / part.chance;
    if (law_->scenarios != nullptr) {
        return {split.fund[draw.scenario], split.fund[draw.scenario], mean_weight};
    }
    const ByShock& common = part.unit_loading;
    double fund = 0;
    for (int i = 0; i <= cash; ++i) {
        const ByShock& spread = part.spread[i];
        const double shock = i == cash ? draw.shocks[law_->outflow_shock()] : 0;
        fund += (amounts_[i] - law_->outflow_deviation * shock) * part.mean[i] *
                std::exp(dot(spread, draw.shocks, shocks) - dot(spread, common, shocks) -
                         part.covariance[i][i] / 2);
    }
    const int row = split.across->cell_of(dot(split.second, draw.shocks, shocks));
    const int column = split.along->cell_of(dot(split.direction, draw.shocks, shocks));
    return {
        fund / part.mean[cash + 1], split.fund[row * split.count + column],
        mean_weight * std::exp(dot(common, draw.shocks, shocks) - dot(common, common, shocks) / 2)};
}

}  // namespace pensionx::certificate
