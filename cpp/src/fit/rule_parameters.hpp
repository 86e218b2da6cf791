#pragma once

#include <cstddef>
#include <vector>

#include "fit/table_dates.hpp"
#include "policy/fitted_rule.hpp"

namespace pensionx::detail {

/// The share of each knot's row in the table's value at a funded ratio.
std::vector<double> knot_shares(const FittedRule& rule, const FittedDate& date, double ratio);

/// The few numbers that a fit moves. A rule's coefficients and bands are linear in them, and each
/// is scaled so that the loss curves about equally in all.
class RuleParameters {
public:
    /// One mix for all dates and knots, and a flow for each knot. It starts from the first date.
    static RuleParameters fixed_mix(const FittedRule& rule);
    /// Tables and bands at some dates, and linear between, and tilts that hold at all dates.
    /// Today's outputs at today's `ratio`, and today's bands, are parameters of their own. It
    /// starts from the rule.
    static RuleParameters tables(const FittedRule& rule, const TableDates& when, double ratio);

    void write(const std::vector<double>& point, FittedRule& rule) const;
    /// From the gradient of `PathLoss`.
    void pull_back(const std::vector<double>& by_entry, std::vector<double>& gradient) const;
    /// The weighted sum of the squares of the tilts, of second differences across
    /// knots and of first differences across dates, including today. It adds its own gradient.
    double roughness(const std::vector<double>& point, double weight,
                     std::vector<double>& gradient) const;

    std::vector<double> start;
    std::vector<double> low;
    /// Those from here on set today's decision, and no others affect it.
    std::size_t first_today = 0;

private:
    struct Term {
        int parameter;
        double factor;
    };
    struct Link : Term {
        std::size_t entry;
    };

    explicit RuleParameters(const FittedRule& rule);
    int add(double value, double scale, double least = -unlimited);
    void link(int parameter, std::size_t date, std::size_t entry, double share);
    void add_today(const FittedRule& rule, const std::vector<int>& first_table, double ratio);
    void smooth(std::vector<Term> terms);

    std::size_t entries_;
    std::vector<double> scale_;
    std::vector<Link> links_;
    std::vector<std::vector<Term>> differences_;
};

}  // namespace pensionx::detail
