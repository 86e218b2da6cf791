// The body of a policy file, as docs/policy-file.md lays it out.

#include "pensionx/policy_file.hpp"

#include <array>
#include <optional>
#include <type_traits>
#include <utility>

#include "files/bytes.hpp"
#include "files/disk.hpp"
#include "pensionx/stack.hpp"
#include "policy/money_policy_data.hpp"

namespace pensionx {

using detail::ByteReader;
using detail::ByteWriter;
using detail::FittedDate;
using detail::FittedRule;
using detail::FittedTerms;
using detail::require;

namespace {

// Each list is the order in the file. A new entry goes at the end, where an older file's lack of
// it leaves its default.

template <class Terms, class Visit>
void rule_fields(Terms& rule, const Visit& visit) {
    visit(rule.continuous, rule.min_flow, rule.max_flow, rule.min_invested, rule.grid_low,
          rule.grid_high, rule.utility_weight, rule.income, rule.death_price, rule.last_flow);
}

template <class Terms, class Number, class Visit>
void policy_fields(Terms& terms, Number& step, Number& risk_aversion, const Visit& visit) {
    visit(step, risk_aversion, terms.horizon, terms.assets, terms.continuous, terms.saver,
          terms.chooses_death_sum, terms.death_share, terms.growth, terms.is_cost);
}

constexpr std::array rule_columns{&Rule::fund,  &Rule::flow,     &Rule::holdings,
                                  &Rule::value, &Rule::marginal, &Rule::death_sum};
constexpr std::array money_columns{
    &MoneyTerms::unit,      &MoneyTerms::income,          &MoneyTerms::min_flow,
    &MoneyTerms::max_flow,  &MoneyTerms::min_consumption, &MoneyTerms::max_consumption,
    &MoneyTerms::min_fund,  &MoneyTerms::min_weight,      &MoneyTerms::max_weight,
    &MoneyTerms::last_flow, &MoneyTerms::max_change};
/// They follow the others, but only where there is tax.
constexpr std::array tax_columns{&MoneyTerms::tax_rates, &MoneyTerms::tax_from};

static_assert(sizeof(void*) < 8 ||
                  sizeof(Rule) ==
                      10 * sizeof(double) + rule_columns.size() * sizeof(std::vector<double>),
              "a new member of Rule must go into rule_fields or rule_columns");

auto field_writer(ByteWriter& out) {
    return [&out](const auto&... fields) { out.array({static_cast<double>(fields)...}); };
}

auto field_reader(ByteReader& in) {
    return [&in](auto&... fields) {
        const std::vector<double> stored = in.array();
        std::size_t next = 0;
        const auto read = [&](auto& field) {
            if (next < stored.size()) {
                field = detail::as_field<std::decay_t<decltype(field)>>(stored[next++]);
            }
        };
        (read(fields), ...);
    };
}

template <class Owner, class Columns>
void write_columns(ByteWriter& out, const Owner& owner, const Columns& columns) {
    for (const auto column : columns) {
        out.array(owner.*column);
    }
}

template <class Owner, class Columns>
void read_columns(ByteReader& in, Owner& owner, const Columns& columns) {
    for (const auto column : columns) {
        if (!in.done()) {
            owner.*column = in.array();
        }
    }
}

void write_names(ByteWriter& out, const std::vector<std::string>& names) {
    for (const std::string& name : names) {
        out.integer(name.size());
        out.bytes += name;
    }
}

/// Names fill the rest of their section.
std::vector<std::string> read_names(ByteReader& in, std::size_t most, const char* what) {
    std::vector<std::string> names;
    while (!in.done()) {
        require(names.size() < most, "it has too many ", what);
        names.emplace_back(in.take(in.integer()));
    }
    return names;
}

Rule read_rule(std::string_view content) {
    ByteReader in(content);
    Rule rule;
    rule_fields(rule, field_reader(in));
    read_columns(in, rule, rule_columns);
    // Refused here, or a file of empty rules would take many times its size in memory.
    require(rule.fund.size() >= 2, "a rule has fewer than two knots");
    return rule;
}

/// The terms and the rules of one layer, or of a policy with no further state.
struct Layer {
    MoneyTerms terms;
    double step = 0;
    double risk_aversion = 0;
    std::vector<Rule> rules;
};

StateTerms read_state(std::string_view content) {
    ByteReader in(content);
    StateTerms state;
    field_reader(in)(state.today);
    state.rates = in.array();
    state.regimes = read_names(in, max_layers, "regimes");
    return state;
}

template <class Rule, class Terms, class Visit>
void fitted_fields(Rule& rule, Terms& usual, const Visit& visit) {
    visit(rule.assets, rule.signals, rule.follows_last_flow, rule.extends_above,
          usual.limits_follow_liability);
}

template <class Date, class Visit>
void fitted_date_fields(Date& date, const Visit& visit) {
    visit(date.min_flow, date.max_flow, date.min_invested, date.target, date.normal_flow,
          date.limits.min_cash, date.limits.max_cash);
}

constexpr std::array fitted_columns{&FittedDate::knots, &FittedDate::coefficients,
                                    &FittedDate::centre, &FittedDate::spread, &FittedDate::band};
constexpr std::array limit_columns{&PortfolioLimits::min_weight, &PortfolioLimits::max_weight};
constexpr std::array usual_columns{&FittedTerms::liability, &FittedTerms::weights_today};

void read_fitted(std::string_view content, FittedRule& rule, FittedTerms& usual) {
    ByteReader in(content);
    fitted_fields(rule, usual, field_reader(in));
    rule.give = in.array();
    read_columns(in, usual, usual_columns);
    usual.signals = read_names(in, detail::max_signals, "signals");
}

FittedDate read_fitted_date(std::string_view content) {
    ByteReader in(content);
    FittedDate date;
    fitted_date_fields(date, field_reader(in));
    read_columns(in, date, fitted_columns);
    require(date.knots.size() >= 2, "a rule has fewer than two knots");
    read_columns(in, date.limits, limit_columns);
    while (!in.done()) {
        require(date.limits.groups.size() < max_groups, "it has too many groups");
        GroupLimit& group = date.limits.groups.emplace_back();
        field_reader(in)(group.min_weight, group.max_weight);
        for (const double asset : in.array()) {
            group.assets.push_back(detail::as_field<int>(asset));
        }
    }
    return date;
}

MoneyPolicy assemble(std::vector<Layer> layers, std::optional<StateTerms> state,
                     const MoneyTerms& text) {
    std::vector<Policy> rules;
    std::vector<MoneyTerms> terms;
    for (Layer& layer : layers) {
        rules.emplace_back(std::exchange(layer.rules, {}), layer.step, layer.risk_aversion);
        if (static_cast<int>(terms.size()) == (state ? state->today : 0)) {
            layer.terms.version = text.version;
            layer.terms.description = text.description;
        }
        terms.push_back(std::move(layer.terms));
    }
    return state ? MoneyPolicy::stack(Policy::stack(rules), std::move(terms), std::move(*state))
                 : MoneyPolicy(rules[0], std::move(terms[0]));
}

MoneyPolicy read_sections(std::string_view body) {
    MoneyTerms text;
    std::optional<StateTerms> state;
    std::vector<Layer> layers(1);
    FittedRule fitted;
    FittedTerms usual;
    for (ByteReader file(body); !file.done();) {
        const std::string_view name = file.take(4);
        const std::string_view content = file.take(file.integer());
        if (name == "MADE") {
            text.version = content;
        } else if (name == "TEXT") {
            text.description = content;
        } else if (name == "STAT") {
            state = read_state(content);
        } else if (name == "TERM") {
            if (state && !layers.back().rules.empty()) {
                require(layers.size() < max_layers, "it has too many layers");
                layers.emplace_back();
            }
            ByteReader in(content);
            Layer& layer = layers.back();
            policy_fields(layer.terms, layer.step, layer.risk_aversion, field_reader(in));
            read_columns(in, layer.terms, money_columns);
            read_columns(in, layer.terms, tax_columns);
        } else if (name == "RULE") {
            layers.back().rules.push_back(read_rule(content));
        } else if (name == "FITS") {
            read_fitted(content, fitted, usual);
        } else if (name == "DATE") {
            fitted.dates.push_back(read_fitted_date(content));
        } else {
            require(name[0] >= 'a' && name[0] <= 'z', "it has a section of an unknown kind");
        }
    }
    if (!fitted.dates.empty()) {
        Layer& only = layers[0];
        require(!state && only.rules.empty(), "it has both a fitted rule and tables");
        fitted.step = only.step;
        only.terms.version = text.version;
        only.terms.description = text.description;
        return MoneyPolicy::fitted(std::move(fitted), std::move(only.terms), std::move(usual));
    }
    return assemble(std::move(layers), std::move(state), text);
}

void write_state(ByteWriter& body, const StateTerms& state) {
    ByteWriter part;
    field_writer(part)(state.today);
    part.array(state.rates);
    write_names(part, state.regimes);
    body.section("STAT", part.bytes);
}

void write_terms(ByteWriter& body, const Policy& rules, const MoneyTerms& terms) {
    ByteWriter part;
    const double step = rules.step();
    const double risk_aversion = rules.risk_aversion();
    policy_fields(terms, step, risk_aversion, field_writer(part));
    write_columns(part, terms, money_columns);
    if (!terms.tax_rates.empty()) {
        write_columns(part, terms, tax_columns);
    }
    body.section("TERM", part.bytes);
}

void write_fitted(ByteWriter& body, const FittedRule& rule, const FittedTerms& usual) {
    ByteWriter part;
    fitted_fields(rule, usual, field_writer(part));
    part.array(rule.give);
    write_columns(part, usual, usual_columns);
    write_names(part, usual.signals);
    body.section("FITS", part.bytes);
    for (const FittedDate& date : rule.dates) {
        part.bytes.clear();
        fitted_date_fields(date, field_writer(part));
        write_columns(part, date, fitted_columns);
        write_columns(part, date.limits, limit_columns);
        for (const GroupLimit& group : date.limits.groups) {
            field_writer(part)(group.min_weight, group.max_weight);
            part.array({group.assets.begin(), group.assets.end()});
        }
        body.section("DATE", part.bytes);
    }
}

void write_layer(ByteWriter& body, const Policy& rules, const MoneyTerms& terms) {
    write_terms(body, rules, terms);
    ByteWriter part;
    for (int date = 0; date < rules.dates(); ++date) {
        part.bytes.clear();
        rule_fields(rules.rule(date), field_writer(part));
        write_columns(part, rules.rule(date), rule_columns);
        body.section("RULE", part.bytes);
    }
}

}  // namespace

std::string encode_policy(const MoneyPolicy& policy) {
    require(!policy.data_->fitted_state,
            "Save the whole policy, and give its state after loading it.");
    ByteWriter body;
    body.section("MADE", policy.terms().version);
    body.section("TEXT", policy.terms().description);
    if (const FittedRule* rule = policy.fitted_rule()) {
        write_terms(body, policy.rules(), policy.terms());
        write_fitted(body, *rule, *policy.fitted_terms());
        return detail::frame(detail::policy_kind, body.bytes, 3);
    }
    const StateTerms& state = policy.state();
    const bool has_state =
        !state.regimes.empty() || !state.rates.empty() || policy.layers().has_last_flows();
    if (has_state) {
        write_state(body, state);
    }
    bool has_tax = false;
    for (int layer = 0; layer < (has_state ? policy.layers().states() : 1); ++layer) {
        has_tax = has_tax || !policy.layer_terms(layer).tax_rates.empty();
        write_layer(body, has_state ? policy.layers().given(layer) : policy.rules(),
                    policy.layer_terms(layer));
    }
    const MoneyTerms& terms = policy.terms();
    const bool is_plain = !has_state && terms.last_flow.empty() && !terms.is_cost;
    return detail::frame(detail::policy_kind, body.bytes, has_tax ? 3 : (is_plain ? 1 : 2));
}

MoneyPolicy decode_policy(std::string_view bytes) {
    return detail::read_framed(detail::policy_kind, bytes, read_sections);
}

void save_policy(const MoneyPolicy& policy, const std::string& path) {
    detail::write_file(path, encode_policy(policy));
}

MoneyPolicy load_policy(const std::string& path) {
    return detail::load_file(detail::policy_kind, path, decode_policy);
}

}  // namespace pensionx
