#include <algorithm>

#include "goal/forward_pass.hpp"
#include "simulation/observe.hpp"

namespace pensionx::detail {

namespace {

/// The paths in one cell. Sums of whole numbers do not depend on the order of the threads.
struct Tally {
    static constexpr double scale = 1 << 22;

    std::int64_t count = 0;
    std::int64_t distance = 0;
};

}  // namespace

Forecast sample_forward(const GoalSubject& subject, Decider decider,
                        const std::vector<double>& centres, int first_date,
                        const SimulationSettings& settings, const Control& control) {
    std::vector<std::vector<Tally>> tallies(observing_threads(settings, control),
                                            std::vector<Tally>(centres.size() * RatioLaw::size));
    const auto tally = [&](const Snapshot& snapshot) {
        const auto date = static_cast<std::size_t>(snapshot.date);
        if (snapshot.date < first_date || date >= centres.size()) {
            return;
        }
        const double per_unit = 1 / ratio_unit(subject.problem, snapshot.date);
        const double centre = centres[date];
        const double* states = snapshot.row(state_row);
        Tally* cells = &tallies[snapshot.thread][date * RatioLaw::size];
        for (int path = 0; path < snapshot.count; ++path) {
            const double distance = std::clamp(states[path] * per_unit - centre, -1e4, 1e4);
            Tally& cell = cells[RatioLaw::cell_of(distance)];
            ++cell.count;
            cell.distance += static_cast<std::int64_t>(distance * Tally::scale);
        }
    };
    Forecast found{{centres.begin(), centres.end()},
                   observe_paths(subject.problem, subject.stack, decider, settings, control,
                                 {state_row}, tally)};
    for (std::size_t k = 0; k < tallies[0].size(); ++k) {
        Tally sum;
        for (const std::vector<Tally>& own : tallies) {
            sum = {sum.count + own[k].count, sum.distance + own[k].distance};
        }
        if (const auto count = static_cast<double>(sum.count); count > 0) {
            found.ratios[k / RatioLaw::size].add(
                static_cast<double>(sum.distance) / Tally::scale / count,
                count / static_cast<double>(settings.paths));
        }
    }
    return found;
}

}  // namespace pensionx::detail
