#pragma once

#include <functional>
#include <optional>
#include <vector>

namespace pensionx::detail {

struct Multipliers {
    double threshold;
    double price;
};

/// Newton's method for the saddle point of one limit with a sharp hinge. Paths then pile up at the
/// threshold, where their mass no longer gives the value's slope, so this takes finite
/// differences.
///
/// Write the value as  V + p (floor - z),  for a threshold z and a price p. At the saddle point
/// V_p = z - floor  and  V_z / p = 1.  Both sides are close to powers of z - floor and of p, so the
/// method works on their logarithms.
class Saddle {
public:
    /// Gives V at several points, in units of what the tail's target is worth today.
    using Values = std::function<std::vector<double>(const std::vector<Multipliers>&)>;

    explicit Saddle(Multipliers start) : at_(start) {}

    /// Takes one step on cheap values, whose Hessian then serves for the exact ones.
    void approach(const Values& values, double floor);

    /// Iterates until a step is below the tolerance, and takes that step. False if none is.
    bool settle(const Values& values, double floor, double tolerance);

    [[nodiscard]] const Multipliers& at() const { return at_; }

private:
    /// Second derivatives of V: by z twice over p, by z and p, and by p twice times p.
    struct Hessian {
        double by_threshold_twice;
        double mixed;
        double by_price_twice;
    };
    /// In the logarithms of z - floor and of p.
    struct Step {
        double margin;
        double price;
    };

    void measure(const Values& values, double floor, bool with_hessian);
    [[nodiscard]] Step newton_step(double floor) const;
    void take(Step step, double floor);

    Multipliers at_;
    /// V_z / p, and V_p.
    double scaled_dz_ = 1;
    double dprice_ = 0;
    std::optional<Hessian> hessian_;
};

}  // namespace pensionx::detail
