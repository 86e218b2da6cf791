#pragma once

#include <vector>

#include "buffer.hpp"
#include "pensionx/stack.hpp"
#include "simulation/returns.hpp"

namespace pensionx::detail {

/// A stack's further state, laid out date by date for the kernels.
class PathStates {
public:
    PathStates(const Stack& stack, const SimulationSettings& settings, const Kernels& kernels);
    PathStates(const PathStates&) = delete;
    PathStates& operator=(const PathStates&) = delete;

    [[nodiscard]] const StackView* view(int date) const { return &views_[date]; }
    /// Gives a date the rules of all layers in place of today's layer's.
    void attach(const Policy& policy, int date, DateView& view);
    /// No layer invests less than this at the date.
    void raise_floor(int date, double least);
    [[nodiscard]] double least_cash_return(int date) const;

    /// The layers' returns: each regime's, or today's layer's alone for a rate.
    [[nodiscard]] const std::vector<PathReturns>& returns() const { return returns_; }
    [[nodiscard]] bool is_rate() const { return stack_.rate() != nullptr; }
    /// Whether the state has risk that the returns do not explain.
    [[nodiscard]] bool has_shock() const;

    /// Puts `count` paths in today's state.
    void start(const StatesView& states, int count) const;
    /// A path's target at the end.
    [[nodiscard]] double last_target(const StatesView& states, int path) const;

private:
    [[nodiscard]] double* terms(int date, int layer);
    void lay_money(int date);
    void lay_regimes(const RegimeLaw& law);
    void lay_rate(const RateLaw& law, int date);

    const Stack& stack_;
    std::vector<PathReturns> returns_;
    /// By date, and then for the end.
    std::vector<StackView> views_;
    Buffer<double> terms_;
    std::vector<LawView> laws_;
    std::vector<float> thresholds_;
    std::vector<std::vector<float>> loadings_;
};

}  // namespace pensionx::detail
