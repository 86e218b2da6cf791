#include "policy/dated_rule.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "numerics/portable.hpp"
#include "problem/budget.hpp"
#include "require.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

namespace {

constexpr std::size_t batch_size = 128;

/// Zero times a number is zero only if the number is finite. With no early exit, this vectorises.
bool are_finite(const double* values, std::size_t count) {
    std::uint64_t others = 0;
    for (std::size_t i = 0; i < count; ++i) {
        const double zero = values[i] * 0;
        std::uint64_t bits = 0;
        std::memcpy(&bits, &zero, sizeof bits);
        others |= bits;
    }
    return others << 1 == 0;
}

void require_finite(const double* values, std::size_t count) {
    require(are_finite(values, count), "a fund is so large that its decisions overflow");
}

}  // namespace

double limited_flow(const ChangeLimit<double>& limit, double flow, double tiny) {
    const double low = limit.agreed(-unlimited);
    const double high = limit.agreed(unlimited);
    const double wish = limit.wish_behind(flow);
    return limit.paid(wish < low + tiny ? low : (wish > high - tiny ? high : wish));
}

/// Working space on the stack. `scaled` is the fund in the rule's units, and the rest is money.
struct DatedRule::Batch {
    std::array<double, batch_size> scaled;
    std::array<double, batch_size> flow;
    std::array<double, batch_size> death_sum;
    std::array<double, batch_size> premium;
    std::array<double, batch_size * max_assets> holdings;
};

DatedRule::DatedRule(const Policy& rules, const MoneyTerms& terms, int date)
    : rules_(rules),
      terms_(terms),
      rule_(rules.rule(date)),
      date_(date),
      step_(rules.step()),
      columns_(rules.assets()),
      assets_(terms.assets) {
    const std::size_t row = std::min<std::size_t>(date, terms.unit.size() - 1);
    const double grown = portable::whole_power(terms.growth, date - row);
    const double unit = terms.unit[row] * grown;
    require(unit > 0 && unit < unlimited, "the unit of money is out of range at date ", date);
    const auto in_money = [&](const std::vector<double>& column, double in_units) {
        return column.empty() ? in_units * unit : column[row] * grown;
    };
    money_ = {unit,
              in_money(terms.income, rule_.income),
              in_money(terms.min_flow, rule_.min_flow),
              in_money(terms.max_flow, rule_.max_flow),
              in_money(terms.min_consumption, -unlimited),
              in_money(terms.max_consumption, unlimited),
              in_money(terms.min_fund, -unlimited),
              in_money(terms.last_flow, 0),
              in_money(terms.max_change, unlimited)};
    tax_from_ = terms.tax_from.data() + row * terms.tax_rates.size();
    if (!terms.min_weight.empty()) {
        bounds_ = std::min(date * assets_, terms.min_weight.size() - assets_);
    }
}

void DatedRule::decide(const double* fund, std::size_t count, const Decisions& out) const {
    require(terms_.saver || out.death_sum == nullptr, "Only a saver's policy has a death sum.");
    Batch batch;
    for (std::size_t first = 0; first < count; first += batch_size) {
        const std::size_t size = std::min(batch_size, count - first);
        check_funds(fund + first, size);
        look_up(fund + first, size, out.weights != nullptr || out.holdings != nullptr, batch);
        if (out.payment != nullptr) {
            write_payments(batch, size, out.payment + first);
        }
        if (out.flow != nullptr) {
            std::copy_n(batch.flow.begin(), size, out.flow + first);
        }
        for (std::size_t i = 0; out.tax != nullptr && i < size; ++i) {
            out.tax[first + i] = tax(batch.flow[i]);
        }
        if (out.death_sum != nullptr) {
            std::copy_n(batch.death_sum.begin(), size, out.death_sum + first);
        }
        for (std::size_t i = 0; out.holdings != nullptr && i < size; ++i) {
            std::copy_n(&batch.holdings[i * columns_], assets_,
                        out.holdings + (first + i) * assets_);
        }
        for (std::size_t i = 0; out.weights != nullptr && i < size; ++i) {
            write_weights(batch, i, fund[first + i], out.weights + (first + i) * assets_);
        }
    }
}

void DatedRule::value(const double* fund, std::size_t count, double* values) const {
    require(!rules_.rule(date_).value.empty(),
            "This policy holds decisions but no values; only a grid policy's are saved.");
    const double unit = money_.unit;
    const double degree = 1 - rules_.risk_aversion();
    for (std::size_t i = 0; i < count; ++i) {
        check_funds(fund + i, 1);
        const double scaled = fund[i] / unit;
        double held = 0;
        rules_.value(date_, &scaled, 1, &held);
        if (rules_.risk_aversion() == 0) {
            values[i] = held * (terms_.is_cost ? unit : unit * unit);
        } else {
            const double worth = std::max(held, 0.0) * unit;
            values[i] =
                rule_.utility_weight *
                (degree == 0 ? portable::log(worth) : portable::pow(worth, degree) / degree);
        }
        require(!std::isnan(values[i]), "a fund is so large that its value overflows");
    }
}

void DatedRule::check_funds(const double* fund, std::size_t count) const {
    require(are_finite(fund, count), "a fund is not a finite number");
    if (const double least = money_.min_fund; least > -unlimited) {
        const double smallest = *std::min_element(fund, fund + count);
        require(smallest >= least - 1e-9 * (std::abs(least) + money_.unit),
                terms_.saver ? "wealth is " : "a fund is ", smallest,
                ", but at t = ", date_ * step_, " this policy needs at least ", least, ".");
    }
}

void DatedRule::look_up(const double* fund, std::size_t count, bool invests, Batch& batch) const {
    // Copies cannot alias the batch, so the loops vectorise.
    const Money money = money_;
    const RuleTerms rule = rule_;
    for (std::size_t i = 0; i < count; ++i) {
        batch.scaled[i] = fund[i] / money.unit;
    }
    require_finite(batch.scaled.data(), count);
    rules_.decide(date_, batch.scaled.data(), count, batch.flow.data(),
                  invests ? batch.holdings.data() : nullptr);
    if (terms_.last_flow.empty()) {
        for (std::size_t i = 0; i < count; ++i) {
            const double flow = batch.flow[i];
            const double paid = flow == rule.min_flow ? money.min_flow : flow * money.unit;
            batch.flow[i] = flow == rule.max_flow ? money.max_flow : paid;
        }
    } else {
        limit_changes(fund, count, invests, batch);
    }
    if (terms_.saver) {
        add_life_cover(fund, count, batch);
    }
    const std::size_t amounts = invests ? count * columns_ : 0;
    for (std::size_t i = 0; i < amounts; ++i) {
        batch.holdings[i] *= money.unit;
    }
    require_finite(batch.flow.data(), count);
    require_finite(batch.holdings.data(), amounts);
}

/// As in a simulation, the weights stay as the rule chose them.
void DatedRule::limit_changes(const double* fund, std::size_t count, bool invests,
                              Batch& batch) const {
    const double tiny = empty_fund * money_.unit;
    ChangeLimit<double> limit{};
    limit.last = money_.last_flow;
    limit.scale = 1;
    limit.max_change = money_.max_change;
    limit.low = money_.min_flow;
    limit.high = money_.max_flow;
    limit.rounding = tiny / step_;
    for (std::size_t i = 0; i < count; ++i) {
        const double flow = batch.flow[i] * money_.unit;
        limit.top_up = (rule_.min_invested * money_.unit - fund[i]) / step_;
        batch.flow[i] = limited_flow(limit, flow, tiny);
        const double before = fund[i] + flow * step_;
        const double after = fund[i] + batch.flow[i] * step_;
        for (std::size_t k = 0; invests && k < columns_ && std::abs(after - before) > tiny; ++k) {
            double& held = batch.holdings[i * columns_ + k];
            held = after * (std::abs(before) > tiny ? held / before
                                                    : rules_.empty_weights(date_)[k] / money_.unit);
        }
    }
}

void DatedRule::add_life_cover(const double* fund, std::size_t count, Batch& batch) const {
    const bool chosen = terms_.chooses_death_sum;
    if (chosen) {
        rules_.death_sum(date_, batch.scaled.data(), count, batch.death_sum.data());
    }
    for (std::size_t i = 0; i < count; ++i) {
        batch.death_sum[i] =
            chosen ? batch.death_sum[i] * money_.unit : terms_.death_share * fund[i];
        batch.premium[i] = chosen ? rule_.death_price * batch.death_sum[i] : 0;
        batch.flow[i] += chosen ? batch.premium[i] / step_ : 0;
    }
    require_finite(batch.death_sum.data(), count);
}

double DatedRule::tax(double flow) const { return tax_at(-flow, tax_from_, terms_.tax_rates); }

void DatedRule::write_payments(const Batch& batch, std::size_t count, double* payments) const {
    if (!terms_.saver) {
        std::copy_n(batch.flow.begin(), count, payments);
        return;
    }
    const Money money = money_;
    for (std::size_t i = 0; i < count; ++i) {
        payments[i] = money.income - batch.flow[i];
    }
    for (std::size_t i = 0; !terms_.tax_rates.empty() && i < count; ++i) {
        payments[i] -= tax(batch.flow[i]);
    }
    for (std::size_t i = 0; i < count; ++i) {
        payments[i] = std::min(std::max(payments[i], money.min_consumption), money.max_consumption);
    }
    require_finite(payments, count);
}

void DatedRule::write_weights(const Batch& batch, std::size_t i, double fund,
                              double* weights) const {
    const double invested = fund + batch.flow[i] * step_ - (terms_.saver ? batch.premium[i] : 0);
    const double whole = terms_.continuous || rule_.continuous ? fund : invested;
    const double tiny = money_.unit * empty_fund;
    const bool empty = std::abs(whole) <= (terms_.saver ? std::max(empty_fund * fund, tiny) : tiny);
    for (std::size_t asset = 0; asset < assets_; ++asset) {
        const double held = batch.holdings[i * columns_ + asset];
        double weight = 0;
        if (!empty) {
            weight = held / whole;
        } else if (std::abs(held) > 1e3 * tiny) {
            weight = std::copysign(unlimited, held);
        } else {
            weight = rules_.empty_weights(date_)[asset];
        }
        if (!terms_.min_weight.empty()) {
            const double limited = std::min(std::max(weight, terms_.min_weight[bounds_ + asset]),
                                            terms_.max_weight[bounds_ + asset]);
            weight = std::abs(limited - weight) < 1e-6 ? limited : weight;
        }
        weights[asset] = weight;
    }
}

}  // namespace pensionx::detail
