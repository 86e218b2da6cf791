#include "grid/choose/envelope.hpp"

#include <algorithm>
#include <cstddef>

#include "pensionx/brent.hpp"

namespace pensionx::detail {

namespace {

/// The choice for a fund, on a path of choices whose funds ascend.
Choice choice_at(const Preferences& preferences, const std::vector<Choice>& path, double fund) {
    const auto right = std::lower_bound(path.begin() + 1, path.end() - 1, fund,
                                        [](const Choice& c, double x) { return c.fund < x; });
    const Choice& left = *(right - 1);
    const double width = right->fund - left.fund;
    Choice choice =
        choice_between(preferences, left, *right, width > 0 ? (fund - left.fund) / width : 0);
    choice.fund = fund;
    return choice;
}

/// Merges a run of choices with larger invested amounts into the lower envelope. The loss of a flow
/// is convex, so the best invested amount rises with the fund, and the two cross at most once.
void take_over(const Preferences& preferences, std::vector<Choice>& envelope,
               const std::vector<Choice>& run) {
    const auto advantage = [&](double fund) {
        return preferences.total(choice_at(preferences, envelope, fund)).value -
               preferences.total(choice_at(preferences, run, fund)).value;
    };
    const double low =
        std::max(run.front().fund, envelope[1].fund - (envelope[1].fund - envelope[0].fund) / 2);
    const double high = std::min(run.back().fund, envelope.back().fund);
    const Bracket overlap{low, high, advantage(low), advantage(high)};
    if (overlap.value_b < 0 && run.back().fund <= envelope.back().fund) {
        return;
    }
    double fund = overlap.value_b < 0 ? high : low;
    if (low < high && overlap.value_a < 0 && overlap.value_b >= 0) {
        fund = brent(advantage, overlap, 1e-9 * (high - low)).x;
    }
    if (fund >= run.back().fund) {
        return;
    }

    const Choice before = choice_at(preferences, envelope, fund);
    while (envelope.back().fund >= fund) {
        envelope.pop_back();
    }
    envelope.push_back(before);
    envelope.push_back(choice_at(preferences, run, fund));
    std::copy_if(run.begin(), run.end(), std::back_inserter(envelope),
                 [&](const Choice& choice) { return choice.fund > fund; });
}

}  // namespace

Choice choice_between(const Preferences& preferences, const Choice& left, const Choice& right,
                      double share) {
    // Interpolating from the nearer end keeps precision when the other is far out on a tail.
    const Choice& from = share <= 0.5 ? left : right;
    const Choice& to = share <= 0.5 ? right : left;
    const double part = share <= 0.5 ? share : 1 - share;
    const auto mix = [&](double a, double b) { return a + part * (b - a); };
    return {mix(from.fund, to.fund),
            mix(from.flow, to.flow),
            mix(from.invested, to.invested),
            {preferences.value_between(from.later, to.later, to.invested - from.invested, part),
             mix(from.later.marginal, to.later.marginal)}};
}

std::vector<Choice> lower_envelope(const Preferences& preferences,
                                   const std::vector<Choice>& path) {
    std::vector<Choice> envelope;
    std::vector<Choice> run;
    for (std::size_t k = 0; k < path.size(); ++k) {
        run.push_back(path[k]);
        if (k + 1 < path.size() && path[k + 1].fund >= path[k].fund) {
            continue;
        }
        // Stretches on which the fund falls hold local maxima, and are dropped.
        if (run.back().fund > run.front().fund) {
            if (envelope.empty()) {
                envelope = run;
            } else {
                take_over(preferences, envelope, run);
            }
        }
        run.clear();
    }
    return envelope;
}

}  // namespace pensionx::detail
