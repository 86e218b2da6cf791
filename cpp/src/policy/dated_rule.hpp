#pragma once

#include <cstddef>

#include "pensionx/policy_file.hpp"
#include "simd/change_limit.hpp"

namespace pensionx::detail {

/// What is paid of a rule's `flow` under a limit on its change. A flow that misses an end of the
/// allowed range by no more than `tiny` is at that end.
double limited_flow(const ChangeLimit<double>& limit, double flow, double tiny);

/// One date's rule in money.
class DatedRule {
public:
    DatedRule(const Policy& rules, const MoneyTerms& terms, int date);

    [[nodiscard]] double unit() const { return money_.unit; }
    void decide(const double* fund, std::size_t count, const Decisions& out) const;
    void value(const double* fund, std::size_t count, double* values) const;

private:
    struct Money {
        double unit;
        double income;
        double min_flow;
        double max_flow;
        double min_consumption;
        double max_consumption;
        double min_fund;
        double last_flow;
        double max_change;
    };
    struct Batch;

    void check_funds(const double* fund, std::size_t count) const;
    void look_up(const double* fund, std::size_t count, bool invests, Batch& batch) const;
    void limit_changes(const double* fund, std::size_t count, bool invests, Batch& batch) const;
    void add_life_cover(const double* fund, std::size_t count, Batch& batch) const;
    [[nodiscard]] double tax(double flow) const;
    void write_payments(const Batch& batch, std::size_t count, double* payments) const;
    void write_weights(const Batch& batch, std::size_t i, double fund, double* weights) const;

    const Policy& rules_;
    const MoneyTerms& terms_;
    const RuleTerms& rule_;
    int date_;
    double step_;
    /// The assets of the rules, and those of the results, which leave out risky cash.
    std::size_t columns_;
    std::size_t assets_;
    /// Where this date's bounds on the weights start.
    std::size_t bounds_ = 0;
    Money money_{};
    /// This date's row of the terms' own.
    const double* tax_from_ = nullptr;
};

}  // namespace pensionx::detail
