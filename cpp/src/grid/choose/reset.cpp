#include "grid/choose/reset.hpp"

#include <algorithm>
#include <cmath>

#include "grid/resolution.hpp"
#include "policy/keep_weights.hpp"
#include "policy/segments.hpp"
#include "problem/traits.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// Where a top-up makes the flow irrelevant, this weight keeps it as it was.
constexpr double tie_weight = 1e-10;
/// The unconstrained flow is extrapolated beyond a binding limit by at most so many panel widths.
constexpr double longest_wish = 4;
/// Levels whose payments in a step differ by less than this share the knots at which their marginal
/// values jump.
constexpr double closest_jumps = 1e-3;
constexpr double same_fund = 1e-9;

/// The knot from which more money changes nothing, or else the last before the far end.
double levels_off_at(const Rule& rule) {
    std::size_t k = rule.fund.size() - 2;
    while (k > 1 && rule.marginal[k] == 0 && rule.marginal[k - 1] == 0) {
        --k;
    }
    return rule.fund[k];
}

/// Leaves `funds` ascending, with each of its own once, and each of `jumps` twice.
void merge_jumps(std::vector<double>& funds, std::vector<double>& jumps) {
    const auto is_near = [](double a, double b) { return std::abs(a - b) < same_fund; };
    const auto is_at_jump = [&](double fund) {
        const auto next = std::lower_bound(jumps.begin(), jumps.end(), fund - same_fund);
        return next != jumps.end() && is_near(*next, fund);
    };
    std::sort(jumps.begin(), jumps.end());
    jumps.erase(std::unique(jumps.begin(), jumps.end()), jumps.end());
    std::sort(funds.begin(), funds.end());
    funds.erase(std::unique(funds.begin(), funds.end(), is_near), funds.end());
    funds.erase(std::remove_if(funds.begin(), funds.end(), is_at_jump), funds.end());
    const auto singles = static_cast<std::ptrdiff_t>(funds.size());
    for (const double fund : jumps) {
        funds.insert(funds.end(), 2, fund);
    }
    std::inplace_merge(funds.begin(), funds.begin() + singles, funds.end());
}

/// Leaves only the rows at some ascending places.
void keep_rows(const std::vector<std::size_t>& places, std::size_t width,
               std::vector<double>& column) {
    double* to = column.data();
    for (const std::size_t place : places) {
        for (std::size_t i = 0; i < width; ++i) {
            *to++ = column[place * width + i];
        }
    }
    column.resize(places.size() * width);
}

}  // namespace

Reset::Reset(const Problem& problem, const std::vector<double>& levels, int today,
             const Preferences& preferences)
    : problem_(problem),
      levels_(levels),
      today_(today),
      preferences_(preferences),
      assets_(problem.assets()),
      is_exact_(!has_kinks(problem)),
      layers_(levels.size()),
      flows_(levels.size()) {}

void Reset::enter(int date, const std::vector<Rule>& paying) {
    date_ = date;
    paying_ = &paying;
    const SmoothingPeriod& terms = smoothing_of(problem_).periods[date];
    std::transform(levels_.begin(), levels_.end(), flows_.begin(),
                   [&](double flow_node) { return flow_node * terms.scale; });
    panels_.clear();
    for (int first = 0; first + 2 < static_cast<int>(flows_.size()); first += 2) {
        panels_.emplace_back(flows_, first);
    }
    const auto solved = [&](double limit) {
        return is_exact_ ? limit : std::clamp(limit, flows_.front(), flows_.back());
    };
    low_ = solved(problem_.periods[date].min_flow);
    high_ = solved(problem_.periods[date].max_flow);
    weight_ = terms.change_weight + tie_weight;
    lay_funds();
}

/// The shared knots are those of today's level. Beyond the fund at which its value is flat, they
/// are those of lower levels.
void Reset::lay_usual_funds() {
    const std::vector<Rule>& paying = *paying_;
    funds_.assign(paying[today_].fund.begin() + 1, paying[today_].fund.end() - 1);
    double covered = levels_off_at(paying[today_]);
    for (int level = today_ - 1; level >= 0; --level) {
        const std::vector<double>& own = paying[level].fund;
        const double flat = levels_off_at(paying[level]);
        const auto first = std::upper_bound(own.begin() + 1, own.end() - 1, covered);
        funds_.insert(funds_.end(), first, std::lower_bound(first, own.end() - 1, flat));
        covered = std::max(covered, flat);
    }
}

/// Each level adds its first knot and, if the next step is to use the result, those where its value
/// levels off or its slope jumps.
void Reset::lay_funds() {
    lay_usual_funds();
    const std::vector<Rule>& paying = *paying_;
    const int top = static_cast<int>(paying.size()) - 1;
    const bool resets = smoothing_of(problem_).periods[date_].max_change > 0;
    if (date_ == 0 && problem_.start > paying[today_].fund.front() &&
        problem_.start < paying[today_].fund.back()) {
        funds_.push_back(problem_.start);
    }
    std::vector<Knot> knots;
    knots.reserve(funds_.size() + 3 * paying.size());
    for (const double fund : funds_) {
        knots.push_back({fund, {0, top}});
    }
    const auto add = [&](std::vector<double>& list, double fund, Reach owners) {
        list.push_back(fund);
        knots.push_back({fund, owners});
    };
    std::vector<double> jumps;
    double first = unlimited;
    double last = -unlimited;
    for (int level = top, next_taken = top; level >= 0; --level) {
        const Rule& rule = paying[level];
        const std::vector<double>& own = rule.fund;
        first = std::min(first, own.front());
        last = std::max(last, own.back());
        if (resets && rule.marginal.back() == 0) {
            add(funds_, levels_off_at(rule), {level, level});
        }
        if (level > next_taken && level != today_) {
            continue;
        }
        next_taken = level - 1;
        while (next_taken >= 0 &&
               (flows_[level] - flows_[next_taken]) * problem_.step < closest_jumps) {
            --next_taken;
        }
        const Reach sharing{next_taken + 1, level};
        if (own[1] < paying[today_].fund[1]) {
            add(funds_, own[1], sharing);
        }
        for (std::size_t k = 2; resets && k + 1 < own.size(); ++k) {
            if (own[k] == own[k - 1]) {
                add(jumps, own[k], sharing);
            }
        }
    }
    merge_jumps(funds_, jumps);
    // Without kinks the end segments hold for ever, and far ends would only add rounding.
    funds_.insert(funds_.begin(), is_exact_ ? funds_.front() - 1 : first);
    funds_.push_back(is_exact_ ? funds_.back() + 1 : last);
    knots.insert(knots.end(), {{funds_.front(), {0, top}}, {funds_.back(), {0, top}}});
    mark_owners(knots);
}

void Reset::mark_owners(const std::vector<Knot>& knots) {
    owners_.assign(funds_.size(), {static_cast<int>(levels_.size()), -1});
    for (const auto& [fund, owners] : knots) {
        std::size_t k =
            std::lower_bound(funds_.begin(), funds_.end(), fund - 2 * same_fund) - funds_.begin();
        for (; k < funds_.size() && funds_[k] <= fund + 2 * same_fund; ++k) {
            owners_[k] = {std::min(owners_[k].first, owners.first),
                          std::max(owners_[k].last, owners.last)};
        }
    }
}

/// A rule is smooth at the knots of levels that it cannot reach.
void Reset::keep_knots(Reach reach, Layer& own) const {
    own.kept.resize(funds_.size());
    std::size_t count = 0;
    for (std::size_t k = 0; k < funds_.size(); ++k) {
        own.kept[count] = k;
        count += owners_[k].first <= reach.last && owners_[k].last >= reach.first ? 1 : 0;
    }
    own.kept.resize(count);
}

void Reset::sample(int level) {
    const Rule& rule = (*paying_)[level];
    Layer& own = layers_[level];
    own.curve.sample(rule, preferences_.traits(), preferences_.kernels(), funds_, own.value,
                     own.marginal);
    const std::size_t count = funds_.size();
    own.convex_from = count - find_index(preferences_.kernels(), 1, count,
                                         [end = &own.marginal.back()](std::size_t k) {
                                             return *(end - k) > *(end - k + 1);
                                         });
    own.holdings.resize(count * assets_);
    const std::vector<double>& knots = rule.fund;
    for (std::size_t k = 0, left = 0; k < count; ++k) {
        while (left + 2 < knots.size() && knots[left + 1] <= funds_[k]) {
            ++left;
        }
        // The first knot lies so far out that interpolating from it would lose precision.
        const std::size_t near = left == 0 ? 1 : left;
        const std::size_t far = left == 0 ? 0 : left + 1;
        const double share = (funds_[k] - knots[near]) / (knots[far] - knots[near]);
        for (std::size_t i = 0; i < assets_; ++i) {
            const double from = rule.holdings[near * assets_ + i];
            own.holdings[k * assets_ + i] =
                from + share * (rule.holdings[far * assets_ + i] - from);
        }
    }
}

int Reset::panel_beside(double flow, bool above) const {
    const auto cell = static_cast<int>(segment_of(flows_, flow));
    return (!above && cell > 0 && flows_[cell] == flow ? cell - 1 : cell) / 2;
}

/// Keeps the best flow so far, its value and its panel.
void Reset::search(const Panel& panel, Layer& own, Rule& rule) const {
    const double from = is_exact_ ? rule.min_flow : std::max(panel.low, rule.min_flow);
    const double to = is_exact_ ? rule.max_flow : std::min(panel.high, rule.max_flow);
    const double to_centre = (from + to) / 2 - panel.middle;
    const double away = panel.middle - rule.last_flow;
    const double weight = weight_;
    const double* at_low = layers_[panel.first].value.data();
    const double* at_middle = layers_[panel.first + 1].value.data();
    const double* at_high = layers_[panel.first + 2].value.data();
    double* best = rule.value.data();
    double* flow = rule.flow.data();
    double* found_in = own.panel.data();
    const double number = panel.first / 2.0;
    for_each_index(preferences_.kernels(), funds_.size(), [=](std::size_t k) {
        const double to_low = at_low[k] - at_middle[k];
        const double to_high = at_high[k] - at_middle[k];
        const double slope = panel.slope(to_low, to_high) + 2 * weight * away;
        const double bend = panel.bend(to_low, to_high) + weight;
        const double vertex = lesser(greater(panel.middle - slope / (2 * bend), from), to);
        const double end = slope + 2 * bend * to_centre < 0 ? to : from;
        const double paid = bend > 0 ? vertex : end;
        const double u = paid - panel.middle;
        const double value = at_middle[k] + weight * away * away + u * (slope + bend * u);
        const bool is_better = value < best[k];
        best[k] = is_better ? value : best[k];
        flow[k] = is_better ? paid : flow[k];
        found_in[k] = is_better ? number : found_in[k];
    });
}

/// Holdings are mixed from only the two levels around a flow, which keeps the limits on weights.
void Reset::read_choices(Layer& own, Rule& rule) const {
    for (const std::size_t k : own.kept) {
        const Panel& panel = panels_[static_cast<int>(own.panel[k])];
        const double flow = rule.flow[k];
        const Stencil near = panel.stencil(flow);
        const double change = flow - rule.last_flow;
        rule.value[k] = near.blend([&](int level) { return layers_[level].value[k]; }) +
                        weight_ * change * change;
        rule.marginal[k] = near.blend([&](int level) { return layers_[level].marginal[k]; });

        const int lower = panel.first + (flow > panel.middle ? 1 : 0);
        const double share = (flow - flows_[lower]) / (flows_[lower + 1] - flows_[lower]);
        const auto mix = [&](double below, double above) {
            return (1 - share) * below + share * above;
        };
        const auto invested = [&](int level) {
            return std::max(funds_[k] + flows_[level] * problem_.step, rule.min_invested);
        };
        own.invested[k] = mix(invested(lower), invested(lower + 1));
        for (std::size_t i = k * assets_; i < (k + 1) * assets_; ++i) {
            rule.holdings[i] = mix(layers_[lower].holdings[i], layers_[lower + 1].holdings[i]);
        }
    }
}

/// Where a limit binds, the knots hold the unconstrained flow, which the rule clips. Unlike the
/// clipped flow, it has no kink for interpolation between knots or levels to miss.
void Reset::extend_flows(Rule& rule) const {
    for (const bool above : {false, true}) {
        const double limit = above ? rule.max_flow : rule.min_flow;
        if (!std::isfinite(limit) || rule.min_flow == rule.max_flow) {
            continue;
        }
        const Panel panel =
            panels_[panel_beside(limit, limit == (above ? high_ : low_) ? !above : above)];
        const double outwards = above ? 1 : -1;
        const double longest = longest_wish * (panel.high - panel.low);
        const double pull = 2 * weight_ * (limit - rule.last_flow);
        const double weight = weight_;
        const double* at_low = layers_[panel.first].value.data();
        const double* at_middle = layers_[panel.first + 1].value.data();
        const double* at_high = layers_[panel.first + 2].value.data();
        double* flow = rule.flow.data();
        for_each_index(preferences_.kernels(), funds_.size(), [=](std::size_t k) {
            const double to_low = at_low[k] - at_middle[k];
            const double to_high = at_high[k] - at_middle[k];
            const double bend = panel.bend(to_low, to_high);
            const double slope =
                panel.slope(to_low, to_high) + 2 * bend * (limit - panel.middle) + pull;
            const double beyond = -outwards * slope / (2 * greater(bend + weight, tie_weight));
            const double wish = limit + outwards * lesser(greater(beyond, 0), longest);
            flow[k] = flow[k] == limit ? wish : flow[k];
        });
    }
}

/// A parabola overshoots where some levels have levelled off and others have not.
void Reset::keep_shape(Reach reach, const Layer& own, Rule& rule) const {
    std::size_t convex_from = 0;
    for (int level = reach.first; level <= reach.last; ++level) {
        convex_from = std::max(convex_from, layers_[level].convex_from);
    }
    std::vector<double>& marginal = rule.marginal;
    for (std::size_t k = marginal.size() - 1; k-- > 0;) {
        marginal[k] = std::min(marginal[k], own.kept[k] >= convex_from ? marginal[k + 1] : 0);
        if (rule.value[k] < rule.value[k + 1] || (marginal[k] == 0 && marginal[k + 1] == 0)) {
            rule.value[k] = rule.value[k + 1];
        }
    }
}

void Reset::choose(int level, Rule& rule) {
    const SmoothingPeriod& terms = smoothing_of(problem_).periods[date_];
    const std::size_t count = funds_.size();
    const double last = flows_[level];
    const auto reached = [&](double change) {
        return snapped(flows_, std::clamp(last + change * terms.scale, low_, high_));
    };
    Layer& own = layers_[level];
    static_cast<RuleTerms&>(rule) = (*paying_)[level];
    rule.last_flow = last;
    rule.fund = funds_;
    rule.flow.assign(count, last);
    own.invested.resize(count);
    Reach reach{level, level};
    if (terms.max_change == 0) {
        keep_knots(reach, own);
        rule.value.swap(own.value);
        rule.marginal.swap(own.marginal);
        rule.holdings.swap(own.holdings);
        for (std::size_t k = 0; k < count; ++k) {
            own.invested[k] = invested_by(rule, funds_[k], last, problem_.step);
        }
    } else {
        rule.min_flow = reached(-terms.max_change);
        rule.max_flow = reached(terms.max_change);
        rule.value.assign(count, unlimited);
        rule.marginal.resize(count);
        rule.holdings.resize(count * assets_);
        const int first_panel = panel_beside(rule.min_flow, true);
        const int last_panel = std::max(panel_beside(rule.max_flow, false), first_panel);
        reach = {2 * first_panel, 2 * last_panel + 2};
        keep_knots(reach, own);
        own.panel.assign(count, first_panel);
        for (int panel = first_panel; panel <= last_panel; ++panel) {
            search(panels_[panel], own, rule);
        }
        read_choices(own, rule);
        extend_flows(rule);
    }
    for (auto* column : {&rule.fund, &rule.flow, &rule.value, &rule.marginal, &own.invested}) {
        keep_rows(own.kept, 1, *column);
    }
    keep_rows(own.kept, assets_, rule.holdings);
    if (terms.max_change != 0 && preferences_.saturates()) {
        keep_shape(reach, own, rule);
    }
    keep_weights(rule, own.invested, problem_.step);
}

}  // namespace pensionx::detail
