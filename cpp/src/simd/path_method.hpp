#pragma once

// A `FundingMethod` on a block of paths: its valuations, its flow and its mix.

#include "simd/elementary.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// What a path makes of a date's terms, for one vector of paths.
struct MethodPaths {
    Doubles fund;
    Doubles normal_cost;
    /// The path's unit of money over its expected value, and the part of that which a rate causes,
    /// inverted.
    Doubles level;
    Doubles per_unit;
};

/// The worth of payments that are made at the start of each step.
struct Annuities {
    /// The payment that clears a deficit of 1, and a surplus of 1.
    Doubles deficit_share;
    Doubles surplus_share;
    /// A year's payments of 1, and the discount factor of a year.
    Doubles year;
    Doubles discount;
};

/// (1 - exp(-y)) / y.
PENSIONX_INLINE Doubles mean_discount(Doubles y) {
    return abs(y) < 1e-4 ? 1.0 - y * (0.5 - y / 6.0) : (1.0 - exp(clamp(-y, -600, 600))) / y;
}

inline Annuities annuities_at(const MethodTerms& terms, Doubles valuation_rate, double step) {
    const Doubles rate = valuation_rate - terms.growth;
    const Doubles of_step = mean_discount(rate * step);
    const auto share = [&](double years) {
        return years > 0 ? of_step / (years * mean_discount(rate * years)) : Doubles{};
    };
    const Doubles of_year = terms.layer_rows > 0 ? mean_discount(rate) : Doubles{};
    return {share(terms.deficit_years), share(terms.surplus_years), of_year / of_step,
            1.0 - rate * of_year};
}

/// One date of a method, for one vector of paths. `memory` is their place in its first row.
class MethodStep {
public:
    PENSIONX_INLINE MethodStep(const MethodView& date, const MethodPaths& paths, double* memory,
                               int stride)
        : date_(date), terms_(*date.terms), paths_(paths), memory_(memory), stride_(stride) {}

    /// Sets the payment until the next valuation.
    PENSIONX_INLINE void value(const Annuities& annuities) const {
        const Doubles deficit = (date_.liability - smoothed_fund()) / payment_unit();
        const Doubles payment = terms_.layer_rows > 0 ? add_layer(deficit, annuities)
                                                      : deficit * annuities.deficit_share;
        store(row(payment_row), deficit > 0.0 ? payment : deficit * annuities.surplus_share);
    }

    [[nodiscard]] PENSIONX_INLINE Doubles flow(const RuleView& limits) const {
        const Doubles payment = load(row(payment_row));
        Doubles wish = paths_.normal_cost + payment * payment_unit();
        if (date_.is_scheduled || terms_.stays_fixed) {
            const Doubles fixed = date_.fixed_level * level_unit() +
                                  date_.fixed_growing * date_.growing * paths_.per_unit;
            wish = date_.is_scheduled ? fixed : (payment < 0.0 ? wish : fixed);
        }
        wish = min(max(wish, limits.min_flow * paths_.per_unit), limits.max_flow * paths_.per_unit);
        return max(wish, (limits.min_invested - paths_.fund) * (1 / limits.step));
    }

    /// How many triggers each path has reached.
    [[nodiscard]] PENSIONX_INLINE Doubles band() const {
        Doubles reached{};
        for (int k = 0; k < terms_.trigger_count; ++k) {
            const double edge = terms_.triggers[k] * date_.liability - trigger_margin;
            reached = paths_.fund >= edge ? splat(k + 1) : reached;
        }
        if (terms_.locks_in) {
            reached = max(reached, load(row(band_row)));
            store(row(band_row), reached);
        }
        return reached;
    }

    [[nodiscard]] PENSIONX_INLINE Doubles weight(Doubles band, int asset, int assets) const {
        Doubles found = splat(date_.mixes[asset]);
        for (int k = 1; k <= terms_.trigger_count; ++k) {
            found = band == splat(k) ? splat(date_.mixes[k * assets + asset]) : found;
        }
        return found;
    }

    /// Adds a step's gain over the valuation rate to the year's, which earns `interest`.
    PENSIONX_INLINE void note_gain(Doubles gain, Doubles interest) const {
        store(row(gain_row), load(row(gain_row)) * interest + gain / level_unit());
    }

private:
    [[nodiscard]] PENSIONX_INLINE double* row(int index) const { return memory_ + index * stride_; }

    [[nodiscard]] PENSIONX_INLINE Doubles level_unit() const { return date_.level / paths_.level; }

    [[nodiscard]] PENSIONX_INLINE Doubles payment_unit() const {
        return terms_.payments_grow ? date_.growing * paths_.per_unit : level_unit();
    }

    /// Moves the unrecognised gains on by a year, and adds that year's.
    [[nodiscard]] PENSIONX_INLINE Doubles smoothed_fund() const {
        if (terms_.smoothing_rows == 0) {
            return paths_.fund;
        }
        const Doubles part = load(row(gain_row)) / (terms_.smoothing_rows + 1.0);
        store(row(gain_row), Doubles{});
        Doubles total{};
        for (int k = method_rows; k < method_rows + terms_.smoothing_rows; ++k) {
            const Doubles later = load(row(k + date_.years_passed)) + part;
            store(row(k), later);
            total += later;
        }
        const Doubles room = scaled(terms_.corridor, abs(paths_.fund));
        return paths_.fund - min(max(total * level_unit(), -room), room);
    }

    /// Moves the layers on by a year, and adds one. Gains never take their payment below zero.
    [[nodiscard]] PENSIONX_INLINE Doubles add_layer(Doubles deficit,
                                                    const Annuities& annuities) const {
        const int first = method_rows + terms_.smoothing_rows + 1;
        const int from = first + date_.years_passed;
        Doubles covered{};
        for (int k = terms_.layer_rows - 1; k >= 0; --k) {
            covered = covered * annuities.discount + load(row(from + k));
        }
        const Doubles added = (deficit - covered * annuities.year) * annuities.deficit_share;
        for (int k = 0; k < terms_.layer_rows; ++k) {
            const Doubles due =
                load(row(from + k)) + (k < terms_.deficit_years ? added : Doubles{});
            store(row(first + k), deficit > 0.0 ? due : Doubles{});
        }
        return max(load(row(first)), Doubles{});
    }

    const MethodView& date_;
    const MethodTerms& terms_;
    const MethodPaths paths_;
    double* const memory_;
    const int stride_;
};

}  // namespace pensionx::detail::PENSIONX_TARGET
