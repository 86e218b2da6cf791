#include "fit/return_control.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace pensionx::detail {

namespace {

/// The regressors that stand for a missing signal: the ratio's score, its square, and its product
/// with the date. They count if they explain this many variances, which by chance is 1 in 6,000.
constexpr int ratio_regressors = 3;
constexpr double significant_variances = 20;

using StripRowValues = std::array<double, strip_size>;

/// Sums of products of columns, of which the first are regressors and the rest are regressed.
struct CrossProducts {
    explicit CrossProducts(int size) : columns(size), sums(static_cast<std::size_t>(size) * size) {}

    [[nodiscard]] double at(int row, int column) const {
        return sums[std::min(row, column) * columns + std::max(row, column)];
    }

    /// Least squares on the first columns. Any that depends on earlier ones gets zero.
    [[nodiscard]] std::vector<double> regress(int column, int regressors) const {
        std::vector<std::vector<double>> rows(regressors);
        for (int row = 0; row < regressors; ++row) {
            for (int k = 0; k <= regressors; ++k) {
                rows[row].push_back(at(row, k < regressors ? k : column));
            }
        }
        std::vector<double> found(regressors);
        for (int k = 0; k < regressors; ++k) {
            found[k] = rows[k][k] > 1e-9 * at(k, k) ? 1 / rows[k][k] : 0;
            for (int row = 0; row < regressors; ++row) {
                const double factor = row == k ? 0 : rows[row][k] * found[k];
                for (int entry = k; entry <= regressors; ++entry) {
                    rows[row][entry] -= factor * rows[k][entry];
                }
            }
        }
        for (int k = 0; k < regressors; ++k) {
            found[k] *= rows[k][regressors];
        }
        return found;
    }

    /// The sum of a column's products with the residual of another.
    [[nodiscard]] double with_residual(int row, int column,
                                       const std::vector<double>& slopes) const {
        double left = at(row, column);
        for (std::size_t k = 0; k < slopes.size(); ++k) {
            left -= slopes[k] * at(row, static_cast<int>(k));
        }
        return left;
    }

    /// Products of two different regressed columns are left out. Padding must be zero.
    void add(const std::vector<StripRowValues>& values, int regressors) {
        for (int row = 0; row < columns; ++row) {
            for (int column = row; column < (row < regressors ? columns : row + 1); ++column) {
                std::array<double, sum_lanes> parts{};
                for (int j = 0; j < strip_size; j += sum_lanes) {
                    for (int lane = 0; lane < sum_lanes; ++lane) {
                        parts[lane] += values[row][j + lane] * values[column][j + lane];
                    }
                }
                sums[row * columns + column] += ((parts[0] + parts[4]) + (parts[1] + parts[5])) +
                                                ((parts[2] + parts[6]) + (parts[3] + parts[7]));
            }
        }
    }

    int columns;
    std::vector<double> sums;
};

/// An asset's expected excess return: slopes on the first regressors, and a shift by date.
struct ExpectedReturn {
    std::vector<double> slopes;
    std::vector<double> shifts;
};

class ReturnControl {
public:
    ReturnControl(const Tape& tape, const FittedRule& rule, const Visits& visits)
        : tape_(tape),
          rule_(rule),
          visits_(visits),
          signals_(tape.view().signals),
          regressors_(1 + signals_ + ratio_regressors) {}

    [[nodiscard]] CrossProducts return_products(int date) const {
        CrossProducts products(regressors_ + rule_.assets);
        std::vector<StripRowValues> values(products.columns);
        for (std::int64_t strip = 0; strip < tape_.strips(); ++strip) {
            fill_columns(strip, date, values);
            products.add(values, regressors_);
        }
        return products;
    }

    /// The tests use the products `within` dates, so that a mean that moves with the date is not
    /// taken for one that moves with the ratio.
    [[nodiscard]] ExpectedReturn expected_return(const std::vector<CrossProducts>& by_date,
                                                 const CrossProducts& pooled,
                                                 const CrossProducts& within, int asset) const {
        const int column = regressors_ + asset;
        const std::vector<double> plain = within.regress(column, 1 + signals_);
        const std::vector<double> full = within.regress(column, regressors_);
        const double squares = within.with_residual(column, column, full);
        const double variance = squares / pooled.at(0, 0);
        const double explained = within.with_residual(column, column, plain) - squares;
        ExpectedReturn found{explained > significant_variances * variance ? full : plain, {}};
        const double mean = pooled.with_residual(0, column, found.slopes) / pooled.at(0, 0);
        double by_shifts = 0;
        for (const CrossProducts& products : by_date) {
            const double count = products.at(0, 0);
            const double shift = products.with_residual(0, column, found.slopes) / count;
            found.shifts.push_back(shift);
            by_shifts += count * (shift - mean) * (shift - mean);
        }
        const auto dates = static_cast<double>(by_date.size());
        if (by_shifts < (dates + 4 * std::sqrt(2 * dates)) * variance) {
            found.shifts.assign(by_date.size(), mean);
        }
        return found;
    }

    void write(int date, const std::vector<ExpectedReturn>& expected) const {
        const std::vector<double> adjoint = expected_adjoints(date);
        std::vector<StripRowValues> values(regressors_ + rule_.assets);
        for (std::int64_t strip = 0; strip < tape_.strips(); ++strip) {
            fill_columns(strip, date, values);
            for (int i = 0; i < rule_.assets; ++i) {
                StripRowValues surprise = values[regressors_ + i];
                for (std::size_t k = 0; k < expected[i].slopes.size(); ++k) {
                    const double slope =
                        expected[i].slopes[k] + (k == 0 ? expected[i].shifts[date] : 0);
                    for (int j = 0; j < strip_size; ++j) {
                        surprise[j] -= slope * values[k][j];
                    }
                }
                float* out = tape_.row(strip, date, tape_.control_row(i));
                for (int j = 0; j < strip_size; ++j) {
                    out[j] = static_cast<float>(adjoint[strip * strip_size + j] * surprise[j]);
                }
            }
        }
    }

private:
    /// A constant, the signals less today's, the `ratio_regressors`, and the excess returns.
    void fill_columns(std::int64_t strip, int date, std::vector<StripRowValues>& values) const {
        const std::vector<double>& knots = rule_.dates[date].knots;
        const double middle = knots[knots.size() / 2];
        const double per_spread = 4 / (knots.back() - knots.front());
        const double time = (date + 0.5) / tape_.view().dates;
        const double* ratios = &visits_.ratios[date * visits_.stride + strip * strip_size];
        values[0].fill(1);
        for (int k = 0; k < signals_; ++k) {
            const double today = tape_.row(0, 0, tape_.signal_row(k))[0];
            const float* signal = tape_.row(strip, date, tape_.signal_row(k));
            std::transform(signal, signal + strip_size, values[1 + k].begin(),
                           [&](double x) { return x - today; });
        }
        for (int j = 0; j < strip_size; ++j) {
            const double score = std::clamp((ratios[j] - middle) * per_spread, -3.0, 3.0);
            values[1 + signals_][j] = score;
            values[2 + signals_][j] = score * score;
            values[3 + signals_][j] = score * time;
        }
        for (int i = 0; i < rule_.assets; ++i) {
            std::copy_n(tape_.row(strip, date, fixed_tape_rows + i), strip_size,
                        values[regressors_ + i].begin());
        }
        for (StripRowValues& column : values) {
            std::fill(column.begin() + tape_.count(strip), column.end(), 0);
        }
    }

    /// Each path's expected adjoint: its own scale, times a function that is linear between knots.
    [[nodiscard]] std::vector<double> expected_adjoints(int date) const {
        const std::vector<double>& knots = rule_.dates[date].knots;
        const int size = static_cast<int>(knots.size());
        const bool is_cost = tape_.terms()[date].loss.is_cost;
        struct Place {
            int knot;
            double share;
            double scale;
        };
        std::vector<Place> places(tape_.paths());
        CrossProducts products(size + 1);
        const auto add = [&](int row, int column, double amount) {
            products.sums[row * products.columns + column] += amount;
        };
        for (std::int64_t path = 0; path < tape_.paths(); ++path) {
            const auto taped = [&](int row) -> double {
                return tape_.row(path / strip_size, date, row)[path % strip_size];
            };
            const double ratio = visits_.ratios[date * visits_.stride + path];
            auto& [k, share, scale] = places[path];
            k = 0;
            for (int inner = 1; inner + 1 < size; ++inner) {
                k += ratio >= knots[inner] ? 1 : 0;
            }
            share = std::clamp((ratio - knots[k]) / (knots[k + 1] - knots[k]), -3.0, 1.0);
            scale = taped(unit_scale_tape);
            scale *= is_cost ? 1 : scale * std::max(taped(target_tape), least_target);
            const double adjoint = visits_.adjoints[date * visits_.stride + path] / scale;
            add(k, k, (1 - share) * (1 - share));
            add(k, k + 1, (1 - share) * share);
            add(k + 1, k + 1, share * share);
            add(k, size, (1 - share) * adjoint);
            add(k + 1, size, share * adjoint);
        }
        const std::vector<double> at_knots = products.regress(size, size);
        std::vector<double> found(visits_.stride);
        std::transform(places.begin(), places.end(), found.begin(), [&](const Place& place) {
            const double low = at_knots[place.knot];
            return place.scale * (low + place.share * (at_knots[place.knot + 1] - low));
        });
        return found;
    }

    const Tape& tape_;
    const FittedRule& rule_;
    const Visits& visits_;
    int signals_;
    int regressors_;
};

}  // namespace

void write_return_control(const Tape& tape, const FittedRule& rule, const Visits& visits,
                          const Control& control) {
    const ReturnControl work(tape, rule, visits);
    const int dates = tape.view().dates;
    const Team team(without_progress(control), dates);
    std::vector<CrossProducts> by_date(dates, CrossProducts(0));
    team.run(dates, [&](std::int64_t date, int /*thread*/) {
        by_date[date] = work.return_products(static_cast<int>(date));
    });
    CrossProducts pooled(by_date[0].columns);
    CrossProducts within = pooled;
    for (const CrossProducts& products : by_date) {
        for (int row = 0; row < pooled.columns; ++row) {
            const double mean = products.at(0, row) / products.at(0, 0);
            for (int column = row; column < pooled.columns; ++column) {
                const int entry = row * pooled.columns + column;
                pooled.sums[entry] += products.sums[entry];
                within.sums[entry] += products.sums[entry] - mean * products.at(0, column);
            }
        }
    }
    std::vector<ExpectedReturn> expected(rule.assets);
    for (int i = 0; i < rule.assets; ++i) {
        expected[i] = work.expected_return(by_date, pooled, within, i);
    }
    team.run(dates, [&](std::int64_t date, int /*thread*/) {
        work.write(static_cast<int>(date), expected);
    });
}

}  // namespace pensionx::detail
