#pragma once

namespace pensionx::detail {

/// The limit on a change in the contribution, for one fund or a vector of them. The simulator and
/// every policy's own answers use this one rule.
///
/// The last flow and its limits have units of their own, which `scale` turns into the date's. Each
/// instruction set has its own `Number`, so no two share an instance.
template <class Number>
struct ChangeLimit {
    Number last;
    Number scale;
    double max_change;
    double low;
    double high;
    /// The flow that brings the fund up to the least that may be invested, and the rounding in it.
    Number top_up;
    double rounding;

    /// What a rule asks for. A flow that only tops the fund up is not a wish to pay more.
    [[nodiscard, gnu::always_inline]] Number wish_behind(Number flow) const {
        return flow <= top_up + rounding ? lower(flow, last * scale) : flow;
    }

    /// This date's contribution, within the change limit and then within its own range.
    [[nodiscard, gnu::always_inline]] Number agreed(Number wish) const {
        const Number within = lower(higher(wish / scale, last - max_change), last + max_change);
        return lower(higher(within, low - Number{}), high - Number{});
    }

    /// A top-up is paid, but is not remembered as the last flow.
    [[nodiscard, gnu::always_inline]] Number paid(Number agreed) const {
        return higher(agreed * scale, top_up);
    }

private:
    [[gnu::always_inline]] static Number lower(Number a, Number b) { return a < b ? a : b; }
    [[gnu::always_inline]] static Number higher(Number a, Number b) { return a > b ? a : b; }
};

}  // namespace pensionx::detail
