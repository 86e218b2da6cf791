#pragma once

#include <functional>
#include <optional>
#include <vector>

namespace pensionx::detail {

struct Multipliers {
    double threshold;
    double price;
};

/// The search for the saddle point of a value that is convex in a threshold z and concave in a
/// price p. It knows the value only by its differences.
///
/// Write the value as  V + p (floor - z).  At the saddle point the `depth` V_p is z - floor, and
/// the `mass` V_z / p is 1. Both are close to powers of z - floor and of p, so Newton's method
/// works on their logarithms.
class Saddle {
public:
    /// Gives V at several points, in units of what the tail's target is worth today.
    using Values = std::function<std::vector<double>(const std::vector<Multipliers>&)>;

    static constexpr double least_price = 1e-4;
    static constexpr double highest_price = 2e3;

    explicit Saddle(Multipliers start) : at_(start) {}

    /// Newton's method, until a step is below the tolerance. That last step is taken. False if it
    /// does not settle. Differences span the share `width` of z - floor and of p.
    bool settle(const Values& values, double floor, double tolerance, double width);

    /// A slow and sure search by brackets. It ends at the least or the highest price if the floor
    /// is slack or out of reach, and returns the tail mean.
    double bracket(const Values& values, double floor);

    /// Moves the price alone to a root of `excess`, which rises with it and starts `miss` from
    /// zero. It ends at the least or the highest price if there is none.
    Multipliers reprice(const std::function<double(Multipliers)>& excess, double miss);

    /// Moves to where the last model puts the saddle point of another floor.
    void shift(double floor, double new_floor);

    [[nodiscard]] const Multipliers& at() const { return at_; }

private:
    /// Second derivatives of V: by z twice over p, by z and p, and by p twice times p.
    struct Bends {
        double mass_by_threshold;
        double depth_by_threshold;
        double depth_by_log_price;
    };
    /// In the logarithms of z - floor and of p.
    struct Step {
        double margin;
        double price;
    };

    void measure(const Values& values, double floor, double width, bool with_bends);
    [[nodiscard]] Step newton_step(double floor) const;
    void take(Step step, double floor);
    double tail_mean_at(const Values& values, double price);

    Multipliers at_;
    double mass_ = 1;
    double depth_ = 0;
    std::optional<Bends> bends_;
};

}  // namespace pensionx::detail
