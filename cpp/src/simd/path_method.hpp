#pragma once

// The decider for a `FundingMethod`: its valuations, its contribution and its mix.

#include "simd/path_block.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Factors for payments that are made at the start of each step.
struct Annuities {
    /// The yearly payment that amortises a deficit of 1, and a surplus of 1.
    Doubles deficit_share;
    Doubles surplus_share;
    /// The present value of a year's payments of 1, and the discount factor of a year.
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
    const Doubles of_year = terms.amortisation_years > 0 ? mean_discount(rate) : Doubles{};
    return {share(terms.deficit_years), share(terms.surplus_years), of_year / of_step,
            1.0 - rate * of_year};
}

/// One date of a method, for one vector of paths.
struct MethodStep {
    const MethodView& date;
    const MethodTerms& terms;
    Doubles fund;
    Doubles liability;
    Doubles normal_cost;
    /// See `Block`.
    Doubles unit_scale;
    Doubles deflator;
    /// These paths' place in the first row of the memory, and the length of a row.
    double* memory;
    int stride;

    /// Sets the payment until the next valuation.
    PENSIONX_INLINE void value(const Annuities& annuities) const {
        const Doubles deficit = (liability - smoothed_fund()) / payment_unit();
        const Doubles payment = terms.amortisation_years > 0
                                    ? amortise_in_layers(deficit, annuities)
                                    : deficit * annuities.deficit_share;
        store(row(terms.payment_row), deficit > 0.0 ? payment : deficit * annuities.surplus_share);
    }

    /// The contribution before its limits.
    PENSIONX_GETTER Doubles wish() const {
        const Doubles payment = load(row(terms.payment_row));
        const Doubles amortised = normal_cost + payment * payment_unit();
        if (!date.is_scheduled && !terms.stays_fixed) {
            return amortised;
        }
        const Doubles fixed =
            date.fixed_level * level_unit() + date.fixed_growing * date.growing * deflator;
        return date.is_scheduled ? fixed : (payment < 0.0 ? amortised : fixed);
    }

    /// How many triggers each path has reached.
    PENSIONX_GETTER Doubles band() const {
        Doubles reached{};
        for (int k = 0; k < terms.trigger_count; ++k) {
            const Doubles edge = terms.triggers[k] * liability - trigger_margin;
            reached = fund >= edge ? splat(k + 1) : reached;
        }
        if (terms.locks_in) {
            reached = max(reached, load(row(terms.band_row)));
            store(row(terms.band_row), reached);
        }
        return reached;
    }

    PENSIONX_GETTER Doubles weight(Doubles band, int asset, int assets) const {
        Doubles found = splat(date.mixes[asset]);
        for (int k = 1; k <= terms.trigger_count; ++k) {
            found = band == splat(k) ? splat(date.mixes[k * assets + asset]) : found;
        }
        return found;
    }

    /// Adds a step's gain over the valuation rate to the year's, which earns `interest`.
    PENSIONX_INLINE void note_gain(Doubles gain, Doubles interest) const {
        store(row(terms.gain_row), load(row(terms.gain_row)) * interest + gain / level_unit());
    }

private:
    PENSIONX_GETTER double* row(int index) const { return memory + index * stride; }

    /// What a level amount of 1 is in the path's units.
    PENSIONX_GETTER Doubles level_unit() const { return date.level / unit_scale; }

    PENSIONX_GETTER Doubles payment_unit() const {
        return terms.payments_grow ? date.growing * deflator : level_unit();
    }

    /// Moves the unrecognised gains on by a year, adds that year's, and leaves them out of the
    /// fund.
    PENSIONX_GETTER Doubles smoothed_fund() const {
        if (terms.unrecognised_years == 0) {
            return fund;
        }
        const Doubles part = load(row(terms.gain_row)) / (terms.unrecognised_years + 1.0);
        store(row(terms.gain_row), Doubles{});
        Doubles total{};
        for (int k = 0; k < terms.unrecognised_years; ++k) {
            const Doubles later = load(row(terms.unrecognised_row + k + date.years_passed)) + part;
            store(row(terms.unrecognised_row + k), later);
            total += later;
        }
        const Doubles room = scaled(terms.corridor, abs(fund));
        return fund - min(max(total * level_unit(), -room), room);
    }

    /// Moves the amortisation layers on by a year, adds one for the deficit that they do not cover,
    /// and returns this year's payment. Gains never take that below zero.
    PENSIONX_GETTER Doubles amortise_in_layers(Doubles deficit, const Annuities& annuities) const {
        const int from = terms.amortisation_row + date.years_passed;
        Doubles covered{};
        for (int k = terms.amortisation_years - 1; k >= 0; --k) {
            covered = covered * annuities.discount + load(row(from + k));
        }
        const Doubles added = (deficit - covered * annuities.year) * annuities.deficit_share;
        for (int k = 0; k < terms.amortisation_years; ++k) {
            const Doubles due = load(row(from + k)) + (k < terms.deficit_years ? added : Doubles{});
            store(row(terms.amortisation_row + k), deficit > 0.0 ? due : Doubles{});
        }
        return max(load(row(terms.amortisation_row)), Doubles{});
    }
};

template <class Block>
PENSIONX_INLINE MethodStep method_step(const Block& block, int j) {
    const MethodView& date = *block.date.method;
    Doubles normal_cost = splat(date.normal_cost);
    if (Block::liability_by_path) {
        normal_cost += block.normal_flow(j) - block.date.loss.normal_flow;
    }
    return {date,
            *date.terms,
            block.state(j),
            Block::on_set ? block.liability(j) : splat(date.liability),
            normal_cost,
            block.unit_scale(j),
            block.deflator(j),
            block.memory(0, j),
            block.tile.count};
}

template <class Block>
PENSIONX_INLINE void decide_by_method(const Block& block) {
    const MethodView& date = *block.date.method;
    Annuities annuities{};
    for (int j = 0; date.is_valuation && j < block_size; j += lanes) {
        if (Block::economy == Economy::rate) {
            const RateView& rate = *block.date.rate;
            const Doubles rise = (load(block.work.economy.exogenous + j) - rate.reference) *
                                 (rate.carry / block.step());
            annuities = annuities_at(*date.terms, date.valuation_rate + rise, block.step());
        } else if (j == 0) {
            annuities = annuities_at(*date.terms, splat(date.valuation_rate), block.step());
        }
        method_step(block, j).value(annuities);
    }
    BlockDecision& decision = block.work.decision;
    for (int j = 0; j < block_size; j += lanes) {
        const MethodStep method = method_step(block, j);
        write_wish(block, j, method.wish());
        store(decision.basis + j, splat(1));
        const Doubles band = method.band();
        for (int i = 0; i < block.assets(); ++i) {
            store(decision.holdings[i] + j, method.weight(band, i, block.assets()));
        }
    }
}

/// A method that smooths the assets remembers what they earned over the valuation rate.
template <class Block>
PENSIONX_INLINE void remember_gains(const Block& block) {
    const MethodView& date = *block.date.method;
    for (int j = 0; date.terms->unrecognised_years > 0 && j < block_size; j += lanes) {
        const Doubles cash = block.cash_return(j);
        const Doubles interest = Block::economy == Economy::rate
                                     ? cash * (date.interest / block.date.law.cash_return)
                                     : splat(date.interest);
        method_step(block, j).note_gain(
            load(block.work.gain + j) + block.invested(j) * (cash - interest), interest);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
