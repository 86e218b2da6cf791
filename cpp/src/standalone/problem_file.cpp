// The body of a problem file. One list of members for each record both writes and reads it, so a
// released list never changes. A later format adds members with `since`, and a file has the oldest
// format that holds all its members that differ from their defaults.

#include <algorithm>
#include <optional>
#include <type_traits>

#include "files/bytes.hpp"
#include "files/frame.hpp"
#include "standalone/problem.hpp"

namespace pensionx::detail {

namespace {

/// Calls `visit` with a record's members, in the order of the file.
template <class Record, class Visit>
void members(Record& r, Visit& visit) {
    using Type = std::remove_const_t<Record>;
    if constexpr (std::is_same_v<Type, MoneyProblem>) {
        visit(r.subject, r.settings, r.terms, r.state, r.fund, r.units, r.liability,
              r.utility_shift, r.fee, r.fixed_market);
    } else if constexpr (std::is_same_v<Type, Problem>) {
        visit(r.step, r.start, r.objective, r.periods, r.terminal_target, r.markets, r.limits,
              r.scenarios, r.smoothing);
    } else if constexpr (std::is_same_v<Type, FundingLoss>) {
        visit(r.contribution_weight, r.solvency_weight, r.terminal_weight, r.cross,
              r.shortfall_only, r.cost);
    } else if constexpr (std::is_same_v<Type, FundingCost>) {
        visit(r.steadiness, r.tail_date, r.tail, r.floor, r.threshold, r.price);
        visit.since(2, r, &FundingCost::limits, &FundingCost::offset);
    } else if constexpr (std::is_same_v<Type, TailLimit>) {
        visit(r.date, r.floor, r.threshold, r.price, r.width);
    } else if constexpr (std::is_same_v<Type, PowerUtility>) {
        visit(r.risk_aversion, r.terminal_weight, r.life);
        visit.since(2, r, &PowerUtility::estate_share);
    } else if constexpr (std::is_same_v<Type, LifePeriod>) {
        visit(r.income, r.consumes, r.min_consumption, r.survival, r.bequest_weight,
              r.bequest_share, r.death_price, r.min_next_wealth, r.max_consumption, r.risky_income,
              r.income_deviation);
        visit.since(2, r, &LifePeriod::expenses, &LifePeriod::spending_ratio, &LifePeriod::tax_from,
                    &LifePeriod::tax_rates);
    } else if constexpr (std::is_same_v<Type, Period>) {
        visit(r.discount, r.target, r.outflow, r.normal_flow, r.min_flow, r.max_flow,
              r.min_invested, r.rescale);
        visit.since(2, r, &Period::max_invested);
    } else if constexpr (std::is_same_v<Type, Market>) {
        visit(r.risk_free, r.mean, r.covariance, r.growth, r.growth_volatility, r.growth_covariance,
              r.outflow_volatility, r.jump_rate, r.jump_mean, r.jump_volatility);
    } else if constexpr (std::is_same_v<Type, PortfolioLimits>) {
        visit(r.min_weight, r.max_weight, r.min_cash, r.max_cash);
        visit.since(2, r, &PortfolioLimits::groups);
    } else if constexpr (std::is_same_v<Type, GroupLimit>) {
        visit(r.assets, r.min_weight, r.max_weight);
    } else if constexpr (std::is_same_v<Type, Smoothing>) {
        visit(r.last_flow, r.periods);
    } else if constexpr (std::is_same_v<Type, SmoothingPeriod>) {
        visit(r.scale, r.max_change, r.change_weight);
    } else if constexpr (std::is_same_v<Type, Stack>) {
        visit(r.layers, r.today, r.law);
    } else if constexpr (std::is_same_v<Type, RegimeLaw>) {
        visit(r.transition);
    } else if constexpr (std::is_same_v<Type, RateLaw>) {
        visit(r.levels, r.units, r.level_after, r.persistence, r.deviation, r.asset_covariance,
              r.growth_covariance);
    } else if constexpr (std::is_same_v<Type, GridSettings>) {
        visit(r.points, r.nodes, r.outcomes);
    } else if constexpr (std::is_same_v<Type, Nodes>) {
        visit(r.probability, r.returns, r.growth, r.outflow_shock);
    } else if constexpr (std::is_same_v<Type, MoneyTerms>) {
        visit(r.horizon, r.assets, r.saver, r.chooses_death_sum, r.death_share, r.is_cost, r.unit,
              r.income, r.min_flow, r.max_flow, r.min_consumption, r.max_consumption, r.min_weight,
              r.max_weight, r.last_flow, r.max_change, r.description);
        visit.since(2, r, &MoneyTerms::tax_rates, &MoneyTerms::tax_from);
    } else if constexpr (std::is_same_v<Type, StateTerms>) {
        visit(r.regimes, r.rates);
    } else {
        static_assert(std::is_same_v<Type, ExternalLoss>);
        require(false, "a file cannot hold the functions of a loss");
    }
}

/// Numbers and flags are doubles. Text, lists and options start with their length, and a choice
/// with its position.
class RecordWriter {
public:
    explicit RecordWriter(int format) : needed_format(format), format_(format) {}

    template <class... Members>
    void operator()(const Members&... all) {
        (write(all), ...);
    }

    /// Members that files hold from the `first` format on.
    template <class Record, class... Members>
    void since(int first, const Record& record, Members Record::*... added) {
        const auto encoded = [&](const Record& one) {
            RecordWriter writer(problem_kind.newest_format);
            writer(one.*added...);
            return writer.out.bytes;
        };
        if (first <= format_) {
            (write(record.*added), ...);
        } else if (encoded(record) != encoded(Record{})) {
            needed_format = std::max(needed_format, first);
        }
    }

    ByteWriter out;
    /// Above the writer's own format if that has left something out.
    int needed_format;

private:
    int format_;

    void write(const std::string& text) {
        out.integer(text.size());
        out.bytes += text;
    }

    template <class Item>
    void write(const std::vector<Item>& items) {
        out.integer(items.size());
        for (const Item& item : items) {
            write(item);
        }
    }

    template <class Item>
    void write(const std::optional<Item>& item) {
        write(item ? std::vector{*item} : std::vector<Item>());
    }

    template <class... Kinds>
    void write(const std::variant<Kinds...>& choice) {
        out.integer(choice.index());
        std::visit([this](const auto& chosen) { this->write(chosen); }, choice);
    }

    template <class Value>
    void write(const Value& value) {
        if constexpr (std::is_arithmetic_v<Value>) {
            out.number(static_cast<double>(value));
        } else {
            members(value, *this);
        }
    }
};

class RecordReader {
public:
    RecordReader(std::string_view body, int format) : in(body), format_(format) {}

    template <class... Members>
    void operator()(Members&... all) {
        (read(all), ...);
    }

    template <class Record, class... Members>
    void since(int first, Record& record, Members Record::*... added) {
        if (first <= format_) {
            (read(record.*added), ...);
        }
    }

    ByteReader in;

private:
    int format_;

    void read(std::string& text) { text = in.take(in.integer()); }

    /// One item at a time, so that a false length runs out of bytes before it takes memory.
    template <class Item>
    void read(std::vector<Item>& items) {
        for (std::uint64_t count = in.integer(); count > 0; --count) {
            read(items.emplace_back());
        }
    }

    void read(std::vector<double>& numbers) { numbers = in.array(); }

    template <class Item>
    void read(std::optional<Item>& item) {
        if (in.integer() != 0) {
            read(item.emplace(Item{}));
        }
    }

    template <class First, class Second, class... Others>
    void read(std::variant<First, Second, Others...>& choice) {
        const std::uint64_t position = in.integer();
        require(position < 2, "it has a part of an unknown kind");
        if (position == 0) {
            read(choice.template emplace<First>());
        } else {
            read(choice.template emplace<Second>());
        }
    }

    template <class Value>
    void read(Value& value) {
        if constexpr (std::is_arithmetic_v<Value>) {
            value = as_field<Value>(in.number());
        } else {
            members(value, *this);
        }
    }
};

}  // namespace

std::string encode_problem(const MoneyProblem& problem) {
    validate(problem);
    for (int format = 1;; ++format) {
        RecordWriter writer(format);
        writer(problem);
        if (writer.needed_format == format) {
            return frame(problem_kind, writer.out.bytes, format);
        }
    }
}

MoneyProblem decode_problem(std::string_view bytes) {
    return read_framed(problem_kind, bytes, [bytes](std::string_view body) {
        ByteReader header(bytes.substr(problem_kind.signature.size()));
        RecordReader reader(body, static_cast<int>(header.integer(4)));
        MoneyProblem problem;
        reader(problem);
        require(reader.in.done(), "it goes on after its last part");
        validate(problem);
        return problem;
    });
}

}  // namespace pensionx::detail
