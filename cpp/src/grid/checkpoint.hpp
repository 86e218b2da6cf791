#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "pensionx/grid_solver.hpp"
#include "policy/rule_store.hpp"

namespace pensionx::detail {

/// The state of a backward recursion at one date. Problems that differ only before that date, and
/// have the same settings, share it: the first solve fills it, and the others start from it.
class Checkpoint {
public:
    /// At date zero nothing is kept. The policy of such a problem may stand for the first solve.
    explicit Checkpoint(int date = 0, std::optional<Policy> known = {})
        : date_(date), known_(std::move(known)) {}

    /// Restores what was kept, if anything, and returns the first date that is already solved.
    /// With smoothing, `last_flows` has the levels at the first date.
    int resume(RuleStore& rules, std::vector<Rule>& next, std::int64_t& unsettled,
               const std::vector<double>& last_flows = {}) const;

    [[nodiscard]] bool is_at(int date) const { return date > 0 && date == date_; }

    /// `next` has each layer's value at the date, and `unsettled` counts such portfolios so far.
    void keep(RuleStore& rules, const std::vector<Rule>& next, std::int64_t unsettled) {
        rules.freeze();
        rules_ = rules;
        next_ = next;
        unsettled_ = unsettled;
    }

private:
    int date_;
    std::optional<Policy> known_;
    std::optional<RuleStore> rules_;
    std::vector<Rule> next_;
    std::int64_t unsettled_ = 0;
};

/// `solve_grid`, by way of a checkpoint.
GridSolution solve_from(Checkpoint& checkpoint, const Problem& problem,
                        const GridSettings& settings, const Control& control);
GridSolution solve_from(Checkpoint& checkpoint, const Stack& stack, const GridSettings& settings,
                        const Control& control);

}  // namespace pensionx::detail
