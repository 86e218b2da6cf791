#include "simulation/method.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A period without end is taken as this long.
constexpr double longest_period = 1e15;

}  // namespace

void check_method(const FundingMethod& method, const Problem& problem) {
    require(!std::holds_alternative<PowerUtility>(problem.objective),
            "a saver cannot follow a funding method");
    require(method.dates.size() >= problem.periods.size(), "the funding method has ",
            method.dates.size(), " dates and the problem has ", problem.dates());
    require(method.dates_per_valuation >= 1 && method.deficit_years >= 0 &&
                method.surplus_years >= 0 && method.corridor >= 0,
            "a funding method's periods and corridor cannot be negative");
    require((method.layers.empty() && method.unrecognised.empty()) ||
                std::abs(method.dates_per_valuation * problem.step - 1) < 1e-12,
            "layers and smoothing need one valuation a year");
    const double years = method.deficit_years;
    require(method.layers.empty() || (years >= 1 && years == std::floor(years) &&
                                      years <= static_cast<double>(method.layers.size())),
            "layers need a whole number of years, and a payment for each, not ", years);
    require(std::is_sorted(method.triggers.begin(), method.triggers.end()),
            "the triggers must ascend");
    const std::size_t tables =
        method.mixes.size() / ((method.triggers.size() + 1) * problem.assets());
    for (const MethodDate& date : method.dates) {
        require(date.table >= 0 && static_cast<std::size_t>(date.table) < tables,
                "the funding method has no table of mixes number ", date.table);
        require(date.level > 0 && date.growing > 0 && date.min_flow <= date.max_flow,
                "a funding method needs positive units of money, and limits that can be met");
    }
}

PathMethod::PathMethod(const FundingMethod& method, double step, int assets, int dates,
                       PathMemory& memory)
    : method_(method), step_(step), views_(dates) {
    const auto remember_by_year = [&](const std::vector<double>& amounts) {
        const int first = memory.rows();
        for (const double amount : amounts) {
            memory.add(amount);
        }
        memory.add(0);
        return first;
    };
    terms_.payment_row = memory.add(0);
    terms_.gain_row = memory.add(0);
    terms_.band_row = memory.add(0);
    terms_.unrecognised_row = remember_by_year(method.unrecognised);
    terms_.unrecognised_years = static_cast<int>(method.unrecognised.size());
    terms_.amortisation_row = remember_by_year(method.layers);
    terms_.amortisation_years = static_cast<int>(method.layers.size());
    // Nothing is paid off faster than by the next valuation.
    const auto period = [&](double years) {
        const double shortest = method.dates_per_valuation * step;
        return years > 0 ? std::min(std::max(years, shortest), longest_period) : 0;
    };
    terms_.deficit_years = period(method.deficit_years);
    terms_.surplus_years = period(method.surplus_years);
    terms_.growth = method.payments_grow ? method.growth : 0;
    terms_.corridor = method.corridor;
    terms_.triggers = method.triggers.data();
    terms_.trigger_count = static_cast<int>(method.triggers.size());
    terms_.payments_grow = method.payments_grow;
    terms_.stays_fixed = method.stays_fixed;
    terms_.locks_in = method.locks_in;
    const std::size_t table_size = (method.triggers.size() + 1) * assets;
    for (int date = 0; date < dates; ++date) {
        const MethodDate& now = method.dates[date];
        MethodView& view = views_[date];
        view.terms = &terms_;
        view.liability = now.liability;
        view.normal_cost = now.normal_cost;
        view.valuation_rate = now.valuation_rate;
        view.interest = portable::exp(now.valuation_rate * step);
        view.level = now.level;
        view.growing = now.growing;
        view.fixed_level = now.fixed_level;
        view.fixed_growing = now.fixed_growing;
        view.mixes = method.mixes.data() + now.table * table_size;
        view.years_passed = date > 0 ? 1 : 0;
        view.is_valuation = date % method.dates_per_valuation == 0;
        view.is_scheduled = date < method.scheduled_dates;
    }
}

void PathMethod::attach(int date, DateView& view) const {
    const MethodDate& now = method_.dates[date];
    view.method = &views_[date];
    view.rule.step = step_;
    view.rule.min_flow = now.min_flow;
    view.rule.max_flow = now.max_flow;
    view.rule.min_invested = now.min_invested;
    view.rule.grid_low = -unlimited;
    view.rule.grid_high = unlimited;
}

std::vector<double> wishes_at(FundingMethod method, double step, int date,
                              const std::vector<double>& funds, const Kernels& kernels) {
    require(date >= 0 && static_cast<std::size_t>(date) < method.dates.size(),
            "the funding method has no date ", date);
    method.dates.front() = method.dates[date];
    method.scheduled_dates -= date;
    PathMemory memory;
    const PathMethod laid_out(method, step, 0, 1, memory);
    DateView view{};
    laid_out.attach(0, view);
    std::vector<double> wishes = funds;
    wishes.resize(funds.size() + block_size);
    std::vector<double> rows(static_cast<std::size_t>(memory.rows()) * block_size);
    TileView tile{};
    tile.count = block_size;
    tile.memory = rows.data();
    for (std::size_t first = 0; first < funds.size(); first += block_size) {
        memory.start(tile.memory, block_size);
        tile.state = &wishes[first];
        kernels.method_wishes(*view.method, step, tile);
    }
    wishes.resize(funds.size());
    return wishes;
}

}  // namespace pensionx::detail
