#include "grid/next_value_mixer.hpp"

#include <algorithm>
#include <cstddef>

#include "grid/resolution.hpp"
#include "numerics/portable.hpp"
#include "policy/levels.hpp"
#include "problem/regimes.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// A cubic through four layers has a kink at each node of the rate, and the many small steps
/// that stay near one would add its error up. With a fifth layer, the blend is centred on the
/// nearest node.
constexpr int blended_layers = 5;
/// A knot joins the shared ones if it is this share of its own spacing from all of them.
constexpr double least_knot_distance = 0.75;

}  // namespace

NextValueMixer::NextValueMixer(const Stack& stack, const GridSettings& settings,
                               const Preferences& preferences)
    : stack_(stack),
      preferences_(preferences),
      shocks_{{0}, {1}},
      values_(stack.size()),
      marginals_(stack.size()) {
    if (const RateLaw* law = stack.rate()) {
        if (law->deviation > 0) {
            shocks_ = gauss_hermite(rate_nodes(stack.first(), settings.nodes, settings.fineness));
        }
        for (const double unit : law->units) {
            log_units_.push_back(portable::log(unit));
        }
    }
}

/// Adds a rule's knots where they are denser than those so far, and where its value has a jump in
/// its slope, levels off or starts. The far ends only widen the range.
void NextValueMixer::add_knots(const Rule& rule) {
    const std::vector<double>& own = rule.fund;
    funds_.back() = std::max(funds_.back(), own.back());
    if (preferences_.traits().is_utility()) {
        const auto at = std::lower_bound(funds_.begin(), funds_.end(), own.front());
        if (*at != own.front()) {
            funds_.insert(at, own.front());
        }
    }
    funds_.front() = std::min(funds_.front(), own.front());

    merged_.assign(1, funds_.front());
    std::size_t ahead = 1;
    for (std::size_t k = 1; k + 1 < own.size(); ++k) {
        const double fund = own[k];
        for (; funds_[ahead] <= fund; ++ahead) {
            merged_.push_back(funds_[ahead]);
        }
        const double behind = fund - merged_.back();
        const double spacing = std::min(fund - own[k - 1], own[k + 1] - fund);
        const bool levels_off = rule.marginal[k] == 0 && rule.marginal[k - 1] != 0;
        const bool repeats = fund == own[k - 1] && merged_[merged_.size() - 2] != fund;
        if (repeats || std::min(behind, funds_[ahead] - fund) >
                           (levels_off ? 0 : least_knot_distance * spacing)) {
            merged_.push_back(fund);
        }
    }
    merged_.insert(merged_.end(), funds_.begin() + static_cast<std::ptrdiff_t>(ahead),
                   funds_.end());
    funds_.swap(merged_);
}

void NextValueMixer::enter(int date, const std::vector<Rule>& next, const Team& team) {
    date_ = date;
    next_ = &next;
    funds_ = next[stack_.today].fund;
    for (int layer = 0; layer < stack_.size(); ++layer) {
        if (layer != stack_.today) {
            add_knots(next[layer]);
        }
    }
    curves_.resize(team.size());
    team.run(stack_.size(), [&](std::int64_t layer, int thread) {
        curves_[thread].sample(next[layer], preferences_.traits(), preferences_.kernels(), funds_,
                               values_[layer], marginals_[layer]);
    });
}

void NextValueMixer::add_up(int first, int count, const double* weights, Rule& mixed) const {
    mixed.value.resize(funds_.size());
    mixed.marginal.resize(funds_.size());
    for (int j = 0; j < count; ++j) {
        for_each_index(preferences_.kernels(), funds_.size(),
                       [adds = j > 0, weight = weights[j], value = mixed.value.data(),
                        marginal = mixed.marginal.data(), own_value = values_[first + j].data(),
                        own_marginal = marginals_[first + j].data()](std::size_t k) {
                           value[k] = (adds ? value[k] : 0) + weight * own_value[k];
                           marginal[k] = (adds ? marginal[k] : 0) + weight * own_marginal[k];
                       });
    }
}

/// Utilities are held as consumption equivalents, so their mean is a power mean. In that of the
/// values, a layer also counts by its weight on utility, as a couple does more than a widow.
void NextValueMixer::average_utilities(const double* chances, Rule& mixed) const {
    const auto average = [&](const auto& columns, const double* weights, double exponent,
                             std::vector<double>& out) {
        std::vector<PowerTerm> terms;
        for (int layer = 0; layer < stack_.size(); ++layer) {
            if (weights[layer] > 0) {
                terms.push_back({weights[layer], columns[layer].data()});
            }
        }
        out.resize(funds_.size());
        preferences_.kernels().power_sum(terms.data(), static_cast<int>(terms.size()), exponent,
                                         static_cast<int>(out.size()), out.data());
    };
    // Summed as differences, equal weights stay exactly as they are.
    const std::vector<Rule>& next = *next_;
    const double first =
        next[std::max_element(chances, chances + stack_.size()) - chances].utility_weight;
    mixed.utility_weight = first;
    for (int j = 0; j < stack_.size(); ++j) {
        mixed.utility_weight += chances[j] * (next[j].utility_weight - first);
    }
    std::vector<double> shares(chances, chances + stack_.size());
    for (int j = 0; j < stack_.size() && mixed.utility_weight > 0; ++j) {
        shares[j] *= next[j].utility_weight / mixed.utility_weight;
    }
    average(values_, shares.data(), preferences_.traits().degree, mixed.value);
    average(marginals_, chances, -preferences_.traits().risk_aversion, mixed.marginal);
}

/// Interpolation with negative weights overshoots where some layers have levelled off and
/// others have not. A marginal value is kept from falling across any cell in which no layer's
/// falls.
void NextValueMixer::keep_shape(int first, int count, Rule& mixed) const {
    std::vector<double>& marginal = mixed.marginal;
    const auto falls_in_a_layer = [&](std::size_t k) {
        return std::any_of(&marginals_[first], &marginals_[first] + count,
                           [k](const std::vector<double>& own) { return own[k] > own[k + 1]; });
    };
    if (preferences_.traits().is_utility()) {
        for (std::size_t k = 0; k < marginal.size(); ++k) {
            mixed.value[k] = greater(mixed.value[k], 0);
            marginal[k] = greater(marginal[k], 0);
        }
    } else if (!preferences_.saturates()) {
        return;
    }
    const bool saturates = preferences_.saturates();
    for (std::size_t k = marginal.size() - 1; k-- > 0;) {
        if (marginal[k] > marginal[k + 1] && !falls_in_a_layer(k)) {
            marginal[k] = marginal[k + 1];
        }
        if (saturates && (mixed.value[k] < mixed.value[k + 1] || marginal[k] == 0)) {
            mixed.value[k] = mixed.value[k + 1];
        }
    }
}

void NextValueMixer::mix(int first, int count, const double* weights, Rule& mixed) const {
    const Rule* rules = &(*next_)[first];
    if (std::count(weights, weights + count, 0.0) == count - 1) {
        const Rule& only = rules[std::max_element(weights, weights + count) - weights];
        static_cast<RuleTerms&>(mixed) = only;
        mixed.fund = only.fund;
        mixed.value = only.value;
        mixed.marginal = only.marginal;
        return;
    }
    const bool saver = preferences_.traits().is_utility();
    mixed.utility_weight = rules[0].utility_weight;
    if (saver && stack_.rate() == nullptr) {
        average_utilities(weights, mixed);
    } else {
        add_up(first, count, weights, mixed);
    }
    if (stack_.rate() != nullptr) {
        keep_shape(first, count, mixed);
    }
    mixed.fund = funds_;
    mixed.min_invested = -unlimited;
    double least = -unlimited;
    for (int j = 0; j < count; ++j) {
        if (weights[j] != 0) {
            mixed.min_invested = std::max(mixed.min_invested, rules[j].min_invested);
            least = saver ? std::max(least, rules[j].fund.front()) : least;
        }
    }
    // A saver must be solvent in every layer that may come.
    auto insolvent = std::lower_bound(funds_.begin(), funds_.end(), least) - funds_.begin();
    // At a rate beyond the outer layers', ruin can come at a higher fund than in any of them.
    const auto is_ruin = [&](std::size_t k) {
        return k + 1 < funds_.size() && (mixed.value[k] == 0 || mixed.marginal[k] == 0);
    };
    while (saver && stack_.rate() != nullptr && mixed.utility_weight > 0 &&
           is_ruin(insolvent + 1)) {
        ++insolvent;
    }
    for (auto* column : {&mixed.fund, &mixed.value, &mixed.marginal}) {
        column->erase(column->begin(), column->begin() + insolvent);
    }
}

void NextValueMixer::next_nodes_of(int layer, std::vector<NextStateNode>& next_nodes) const {
    const int layers = stack_.size();
    next_nodes.resize(shocks());
    const RateLaw* law = stack_.rate();
    if (law == nullptr) {
        const auto& regimes = std::get<RegimeLaw>(stack_.law);
        mix(0, layers, next_chances(regimes, date_, layer, layers), next_nodes[0].next);
        return;
    }
    const Levels later(law->levels, layers, date_ + 1);
    const double* log_unit = &log_units_[(date_ + 1) * layers];
    const double expected =
        law->level_after + law->persistence * Levels(law->levels, layers, date_).rates[layer];
    for (int k = 0; k < shocks(); ++k) {
        NextStateNode& next_node = next_nodes[k];
        next_node.chance = shocks_.weights[k];
        next_node.shock = shocks_.nodes[k];
        const Stencil near = later.stencil(
            later.position(expected + law->deviation * next_node.shock), blended_layers);
        next_node.growth =
            portable::exp(near.blend([&](int other) { return log_unit[other] - log_unit[layer]; }));
        mix(near.first, near.count, near.weight.data(), next_node.next);
    }
}

}  // namespace pensionx::detail
