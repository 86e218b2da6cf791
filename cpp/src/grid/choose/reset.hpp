#pragma once

#include <cstddef>
#include <vector>

#include "grid/invest/curve.hpp"
#include "grid/preferences/preferences.hpp"
#include "policy/panels.hpp"

namespace pensionx::detail {

/// The choice of a smooth problem's flow at one date. With G(x, c) the value of paying c,
///
///     V(x, last) = min over c of  G(x, c) + change_weight (c - last)^2,
///
/// within the limits on c and on its change. G is known at each level, and is a parabola on each
/// panel. It need not be convex in c, so every panel within reach is searched.
class Reset {
public:
    /// `today` is the level of today's last flow.
    Reset(const Problem& problem, const std::vector<double>& levels, int today,
          const Preferences& preferences);

    /// Takes the rule that pays each level at a date. They must outlive `sample`.
    void enter(int date, const std::vector<Rule>& paying);
    /// Threads may call each of these for different levels. A level's `choose` follows its `sample`
    /// and, if the flow may change, those of all levels.
    void sample(int level);
    void choose(int level, Rule& rule);

private:
    /// A range of levels.
    struct Reach {
        int first;
        int last;
    };
    /// A fund at which the values of some levels bend sharply.
    struct Knot {
        double fund;
        Reach owners;
    };

    struct Layer {
        /// G and its holdings at the shared funds, and the first of them from which it is convex.
        std::vector<double> value;
        std::vector<double> marginal;
        std::vector<double> holdings;
        std::size_t convex_from = 0;
        /// The places of the shared funds that the level's own rule keeps.
        std::vector<std::size_t> kept;
        /// Working memory.
        std::vector<double> panel;
        std::vector<double> invested;
        Curve curve;
    };

    void lay_usual_funds();
    void lay_funds();
    void mark_owners(const std::vector<Knot>& knots);
    void keep_knots(Reach reach, Layer& own) const;
    void search(const Panel& panel, Layer& own, Rule& rule) const;
    void read_choices(Layer& own, Rule& rule) const;
    void extend_flows(Rule& rule) const;
    void keep_shape(Reach reach, const Layer& own, Rule& rule) const;
    /// The panel that holds the flows just above one, or just below.
    [[nodiscard]] int panel_beside(double flow, bool above) const;

    const Problem& problem_;
    const std::vector<double>& levels_;
    int today_;
    const Preferences& preferences_;
    std::size_t assets_;
    /// Without kinks, the one parabola holds beyond the levels too.
    bool is_exact_;
    std::vector<Layer> layers_;

    int date_ = 0;
    const std::vector<Rule>* paying_ = nullptr;
    /// The levels and the limits in the date's units.
    std::vector<double> flows_;
    std::vector<Panel> panels_;
    double low_ = 0;
    double high_ = 0;
    double weight_ = 0;
    /// The shared funds, and the levels that need each as a knot.
    std::vector<double> funds_;
    std::vector<Reach> owners_;
};

}  // namespace pensionx::detail
