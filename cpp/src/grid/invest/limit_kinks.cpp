#include "grid/invest/limit_kinks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "grid/invest/batch.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// Kinks are placed to this share of a cell.
constexpr double resolution = 2e-3;

struct SolvedPoint {
    double invested;
    ContinuationValue to_go;
    SmallVector holdings;
};

/// The limits, numbered: lower then upper, for each weight, for their sum, and for as many
/// groups as fit the bits of one word.
class WeightLimits {
public:
    explicit WeightLimits(const Investment& investment)
        : kernels_(investment.kernels),
          set_(investment.opportunities.allowed),
          assets_(static_cast<int>(set_.low.size())),
          rows_(std::min(set_.plain_rows, 32 - assets_)),
          low_(std::max(set_.low(0), set_.row_low(0))),
          high_(std::min(set_.high(0), set_.row_high(0))) {}

    [[nodiscard]] double slack(int limit, double invested, const double* holdings) const {
        if (assets_ == 1) {
            return limit == 0 ? holdings[0] - low_ * invested : high_ * invested - holdings[0];
        }
        const int i = limit / 2;
        const int row = i - assets_;
        const double amount =
            row < 0 ? holdings[i]
                    : set_.rows.row(row).dot(Eigen::Map<const Eigen::VectorXd>(holdings, assets_));
        if (limit % 2 == 0) {
            return amount - scaled_bound(row < 0 ? set_.low(i) : set_.row_low(row), invested);
        }
        return scaled_bound(row < 0 ? set_.high(i) : set_.row_high(row), invested) - amount;
    }

    [[nodiscard]] double slack(int limit, const SolvedPoint& point) const {
        return slack(limit, point.invested, point.holdings.data());
    }

    /// One bit for each limit that binds, at each of `count` points.
    void find_binding(std::size_t count, const double* invested, const double* holdings,
                      std::uint64_t* bits) const {
        const auto mark = [&](int limit, double low, double high, auto amount) {
            for_each_index(kernels_, count, [=](std::size_t k) {
                const double held = amount(k);
                const std::uint64_t lower = std::uint64_t{1} << limit;
                bits[k] |= (held <= (low + 1e-10) * invested[k] ? lower : 0) |
                           (held >= (high - 1e-10) * invested[k] ? 2 * lower : 0);
            });
        };
        const std::size_t assets = assets_;
        if (assets == 1) {
            // The weight is also the sum, so the tighter bounds stand for both.
            mark(0, low_, high_, [=](std::size_t k) { return holdings[k]; });
            return;
        }
        for (int i = 0; i < assets_; ++i) {
            mark(2 * i, set_.low(i), set_.high(i),
                 [=](std::size_t k) { return holdings[k * assets + i]; });
        }
        for (int row = 0; row < rows_; ++row) {
            const double* members = set_.rows.row(row).data();
            mark(2 * (assets_ + row), set_.row_low(row), set_.row_high(row), [=](std::size_t k) {
                return std::inner_product(members, members + assets, holdings + k * assets, 0.0);
            });
        }
    }

    [[nodiscard]] std::vector<std::uint64_t> binding(const Continuation& points) const {
        std::vector<std::uint64_t> bits(points.size(), 0);
        find_binding(bits.size(), points.invested.data(), points.holdings.data(), bits.data());
        return bits;
    }

    [[nodiscard]] std::uint64_t binding(const SolvedPoint& point) const {
        std::uint64_t bits = 0;
        find_binding(1, &point.invested, point.holdings.data(), &bits);
        return bits;
    }

    [[nodiscard]] bool binds(int limit, const SolvedPoint& point) const {
        return ((binding(point) >> limit) & 1U) != 0;
    }

private:
    const Kernels& kernels_;
    const Polytope& set_;
    int assets_;
    int rows_;
    double low_;
    double high_;
};

/// The search for where one limit starts to bind within a cell. The slack is zero on the tight side
/// of the kink, so a secant can only come from the loose side.
class KinkSearch {
public:
    KinkSearch(int limit, SolvedPoint behind, SolvedPoint loose, SolvedPoint tight)
        : limit_(limit),
          accuracy_(resolution * std::abs(tight.invested - loose.invested)),
          behind_(std::move(behind)),
          loose_(std::move(loose)),
          tight_(std::move(tight)) {}

    /// Sets the next `trial`, unless the kink is placed.
    bool propose(const WeightLimits& limits) {
        const double gap = tight_.invested - loose_.invested;
        const double least = accuracy_ / std::abs(gap);
        const double slack = limits.slack(limit_, loose_);
        const double secant = slack / (limits.slack(limit_, behind_) - slack) *
                              (loose_.invested - behind_.invested) / gap;
        if (!(least <= 0.5) || std::abs(secant - 1) < 2 * least) {
            return false;
        }
        const double share = secant > 0 && secant < 1 ? secant + least : 0.5;
        trial = {loose_.invested + share * gap,
                 {},
                 loose_.holdings + share * (tight_.holdings - loose_.holdings)};
        return true;
    }

    void learn(const WeightLimits& limits, const SolvedPoint& solved) {
        if (limits.binds(limit_, solved)) {
            tight_ = solved;
            found_ = true;
        } else {
            behind_ = std::exchange(loose_, solved);
        }
    }

    /// Null if the kink is at the cell's own end.
    [[nodiscard]] const SolvedPoint* kink() const { return found_ ? &tight_ : nullptr; }
    [[nodiscard]] double accuracy() const { return accuracy_; }

    SolvedPoint trial{};

private:
    int limit_;
    double accuracy_;
    bool found_ = false;
    SolvedPoint behind_;
    SolvedPoint loose_;
    SolvedPoint tight_;
};

SolvedPoint point_of(const Continuation& points, std::size_t k) {
    const auto assets = static_cast<Eigen::Index>(points.assets);
    return {points.invested[k], points.value_at(k),
            Eigen::Map<const Eigen::VectorXd>(points.holdings_at(k), assets)};
}

std::vector<KinkSearch> start_searches(const Continuation& points, const WeightLimits& limits,
                                       const Kernels& kernels) {
    const std::size_t last = points.size() - 1;
    const std::vector<std::uint64_t> binding = limits.binding(points);
    const auto changes = [bits = binding.data()](std::size_t k) { return bits[k] != bits[k + 1]; };
    std::vector<KinkSearch> searches;
    searches.reserve(2 * points.assets + 2);
    for (std::size_t k = 0; (k = find_index(kernels, k, last, changes)) < last; ++k) {
        for (std::uint64_t rest = binding[k] ^ binding[k + 1]; rest != 0; rest &= rest - 1) {
            const int limit = __builtin_ctzll(rest);
            const bool binds_left = ((binding[k] >> limit) & 1U) != 0;
            const std::size_t behind =
                binds_left ? std::min(k + 2, last) : std::max<std::size_t>(k, 1) - 1;
            searches.emplace_back(limit, point_of(points, behind),
                                  point_of(points, binds_left ? k + 1 : k),
                                  point_of(points, binds_left ? k : k + 1));
        }
    }
    return searches;
}

/// Limits that change together have one kink.
std::int64_t insert_kinks(const std::vector<KinkSearch>& searches, Continuation& points) {
    std::vector<const KinkSearch*> placed;
    for (const KinkSearch& search : searches) {
        if (search.kink() != nullptr) {
            placed.push_back(&search);
        }
    }
    std::stable_sort(placed.begin(), placed.end(), [](const auto* a, const auto* b) {
        return a->kink()->invested < b->kink()->invested;
    });
    std::int64_t added = 0;
    for (const KinkSearch* search : placed) {
        const SolvedPoint& kink = *search->kink();
        const auto right =
            std::upper_bound(points.invested.begin(), points.invested.end(), kink.invested);
        if (kink.invested - right[-1] > search->accuracy() / 2) {
            points.insert(right - points.invested.begin(), kink.invested, kink.to_go,
                          kink.holdings.data());
            ++added;
        }
    }
    return added;
}

}  // namespace

/// All searches advance together, so that their trials share vectors and threads.
std::int64_t add_limit_kinks(Continuation& continuation, const Investment& investment,
                             const Preferences& preferences, const Team& team) {
    const WeightLimits limits(investment);
    std::vector<KinkSearch> searches = start_searches(continuation, limits, investment.kernels);
    std::vector<KinkSearch*> open(searches.size());
    std::iota(open.begin(), open.end(), searches.data());
    Continuation trials{continuation.assets, {}, {}, {}, {}};
    std::vector<double> guesses;
    for (int round = 0; round < 8; ++round) {
        open.erase(std::remove_if(open.begin(), open.end(),
                                  [&](KinkSearch* search) { return !search->propose(limits); }),
                   open.end());
        if (open.empty()) {
            break;
        }
        std::sort(open.begin(), open.end(), [](const auto* a, const auto* b) {
            return std::pair(a->trial.invested, a) < std::pair(b->trial.invested, b);
        });
        trials.invested.clear();
        guesses.clear();
        for (const KinkSearch* search : open) {
            trials.invested.push_back(search->trial.invested);
            guesses.insert(guesses.end(), search->trial.holdings.begin(),
                           search->trial.holdings.end());
        }
        trials.holdings = guesses;
        if (solve_batch(investment, preferences, team, trials, guesses.data()).unsettled > 0) {
            break;
        }
        for (std::size_t k = 0; k < open.size(); ++k) {
            open[k]->learn(limits, point_of(trials, k));
        }
    }
    return insert_kinks(searches, continuation);
}

}  // namespace pensionx::detail
