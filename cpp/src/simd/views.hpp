#pragma once

// The plain data that crosses into the vector kernels. Those are compiled once for each
// instruction set, so they must share no inline function with the rest of the library: the
// linker could keep the copy that this processor cannot run.

#include <cstdint>

namespace pensionx::detail {

/// Paths and grid points go through the kernels in blocks of this many.
constexpr int block_size = 64;
/// Sums are split into this many partial sums on every target, so that all round alike.
constexpr int sum_lanes = 8;
/// The segments that a look-up in registers can choose among, on targets with this many lanes.
constexpr int window_size = 16;
constexpr int window_lanes = 8;
/// The most nodes that go through windows.
constexpr int window_nodes = 128;
/// One call of the random number generator serves this many dates.
constexpr int dates_per_draw = 4;

/// A loss is held as it is. A utility is held as consumption equivalents: see `Rule::value`.
enum class ValueForm { loss, utility };

/// An increasing map to integers that is linear near `centre` and logarithmic away from it. It
/// reads the exponent and leading digits of 1 + |x - centre| inverse_scale, after clamping x.
struct LogScale {
    double centre;
    double inverse_scale;
    double low;
    double high;
    int shift;
    std::uint64_t offset;
};

/// A `LogScale` in single precision, which maps twice as many points at once. It clamps the scaled
/// distance from the centre, and adds `offset` before it shifts.
struct CoarseScale {
    double centre;
    float inverse_scale;
    float low;
    float high;
    int shift;
    std::int32_t offset;
};

/// Finds a segment among uneven knots. The scale's key has `fine_bits` within a bucket. A bucket
/// holds its first segment above those bits and, in them, what makes a key past its edge carry.
/// It is negative if it has several edges. One more bucket follows the last.
struct IndexView {
    static constexpr int fine_bits = 11;

    CoarseScale scale;
    const std::int32_t* buckets;
    const double* edges;
    std::int64_t edge_count;
};

/// The numbers in a row of a `CurveView`.
constexpr int curve_stride = 8;

/// A fund at which the marginal value rises by a jump.
struct Hinge {
    double fund;
    double jump;
};

constexpr int max_hinges = 4;

/// A value function, with a row for each segment: an origin, then the coefficients of the marginal
/// value as a quadratic in x - origin, then those of the value as a cubic.
struct CurveView {
    IndexView index;
    /// If this is null, the index has only its count of edges.
    const double* rows;
    ValueForm form;
    double risk_aversion;
    /// Null, or each segment's lower edge and then its row, as columns. Edges are infinite
    /// for the first segment and for `window_size` after the last.
    const double* columns;
    std::int64_t column_stride;
    /// The largest hinges, which a projection integrates exactly.
    int hinge_count;
    Hinge hinges[max_hinges];
};

/// A row holds the intercept and slope of the flow, of each holding and of any death sum, padded
/// to `stride`.
struct RuleView {
    IndexView index;
    const double* rows;
    int stride;
    int assets;
    double step;
    double min_flow;
    double max_flow;
    double min_invested;
    double grid_low;
    double grid_high;
    bool continuous;
    const double* empty_weights;
    bool has_death_sum;
    double death_price;
};

/// A node with one asset. The last four are its weights in the derivatives of an expectation.
struct SingleNode {
    double deflator;
    double shock;
    double excess;
    double weight;
    double by_base;
    double gradient;
    double cross;
    double hessian;
};

/// At node k the next state is  base deflator[k] + sum of y[i] excess[i padded + k] - shock[k].
/// Arrays are padded with nodes of no weight to a multiple of `sum_lanes`.
struct NodeView {
    int count;
    int padded;
    int assets;
    const double* weight;
    const double* deflator;
    const double* excess;
    const double* shock;
    /// With one asset, the same nodes, one after another.
    const SingleNode* singles;
    /// Whether the deflator and the shock are the same at every node.
    bool sure_base;
};

/// The degree of the polynomial in a normal variate that stands for the next state.
constexpr int shape_degree = 5;

/// Two nodes, u and -u, of a rule for a standard normal variate.
struct NodePair {
    /// The Hermite polynomials at u, by degree, and the same times the weight of either node.
    double hermite[shape_degree + 1];
    double weighted[shape_degree + 1];
};

/// The next state as a sum of lognormal factors, and a normal shock: see `Projection`. Vectors
/// have an entry for each asset and then one for cash, or for the base; matrices likewise.
struct ProjectionView {
    int assets;
    int pairs;
    const NodePair* nodes;
    /// Of the factors: their means, and their covariances over the products of those.
    const double* factor_mean;
    const double* relative;
    /// Of what a unit of each holding, or of the base, adds to the next state.
    const double* mean;
    const double* covariance;
    double cash_return;
    double shock_variance;
    bool random_growth;
    bool corrects_shape;
};

/// One node of a rate's shock: the value function and the step's law given it, and its weight.
struct BranchView {
    CurveView curve;
    ProjectionView projection;
    double weight;
};

/// An expected value, and its derivatives by the base and the holdings. For a utility they are
/// relative to the value and the marginal value at the base, whose equivalents are the units.
struct ExpectationView {
    double* value;
    double* by_base;
    double* gradient;
    double* cross;
    double* hessian;
    double* marginal_unit;
    double* value_unit;
};

/// The choice of one holding, between `low` and `high` times the invested amount.
struct NewtonView {
    double cash_return;
    double outflow;
    double low;
    double high;
    /// It also lies between `cushion_low` and `cushion_high` times a cushion, linear in that
    /// amount.
    double cushion_slope;
    double cushion_offset;
    double cushion_low;
    double cushion_high;
    /// A step below  tolerance (|holding| + small_share (|invested| + typical))  is the last.
    double tolerance;
    double small_share;
    double typical;
    /// This many leading points compare a local minimum with the bounds.
    int doubtful;
};

/// The choice of several holdings, each between `low` and `high` times the invested amount, as is
/// the sum of those in each row. The first row has every asset. The last four members are as in a
/// `NewtonView`.
struct PortfolioView {
    const double* low;
    const double* high;
    int row_count;
    /// Rows x assets, of zeros and ones.
    const double* rows;
    const double* row_low;
    const double* row_high;
    const double* least_risky;
    double outflow;
    double tolerance;
    double small_share;
    double typical;
};

/// A bit for each point that settled, and for each of those whose law a projection cannot follow.
struct Settlement {
    std::uint64_t settled;
    std::uint64_t misfits;
};

/// Grid points. `holding` goes in as a guess, and stays as it was where it does not settle. Only a
/// utility writes the units.
struct PointsView {
    const double* invested;
    double* holding;
    double* value;
    double* by_invested;
    double* marginal_unit;
    double* value_unit;
    /// 1 + `window_nodes` segments at which to look first. They start at zero, and carry over from
    /// one block to the next.
    std::uint32_t* cursors;
};

struct PowerTerm {
    double weight;
    const double* values;
};

/// The simulator's views are in `path_views.hpp`.
struct DateView;
struct LossView;
struct MethodView;
struct SmoothingView;
struct FittedView;
struct PassView;
struct RunView;
struct TileView;

/// Random number streams beyond those of the assets.
constexpr int growth_source = 32;
constexpr int outflow_source = 33;
constexpr int jump_count_source = 34;
constexpr int jump_size_source = 35;
constexpr int scenario_source = 36;
constexpr int exogenous_source = 37;
/// A saver's transitory income shock. No model has both that and a random outflow.
constexpr int income_source = outflow_source;

/// An invested amount this small is an empty fund.
constexpr double empty_fund = 1e-12;

struct Kernels {
    int lanes;
    /// Newton's method for one asset. `count` is up to `block_size`, and the arrays go on to a
    /// multiple of `sum_lanes`. Returns a bit for each point that settled.
    std::uint64_t (*settle_points)(const CurveView&, const NodeView&, const NewtonView&, int count,
                                   const PointsView&);
    /// The same for several assets, without the padding. A guess that breaks a limit
    /// gives way to `fallback`, and that to the least risky portfolio.
    Settlement (*settle_portfolios)(const CurveView&, const ProjectionView&, const PortfolioView&,
                                    int count, const PointsView&, const double* fallback);
    /// The same over several branches.
    Settlement (*settle_branches)(const BranchView*, int branches, const PortfolioView&, int count,
                                  const PointsView&, const double* fallback);
    /// One point.
    void (*expect_projected)(const CurveView&, const ProjectionView&, double base,
                             const double* holdings, const ExpectationView&);
    /// One point. `scratch` has 3 padded entries.
    void (*expect_nodes)(const CurveView&, const NodeView&, double base, const double* holdings,
                         double* scratch, const ExpectationView&);
    /// Either output may be null. Holdings are count x assets.
    void (*decide)(const RuleView&, const double* fund, std::int64_t count, double* flow,
                   double* holdings);
    /// `dates_per_draw` rows of `block_size` standard normal shocks.
    void (*draw)(std::uint64_t seed, std::uint64_t first_path, int group, int source, float* out);
    /// Moves a tile through up to `dates_per_draw` dates from the start of a group.
    void (*advance)(const RunView&, const DateView*, int group, int dates, const TileView&);
    void (*add_terminal_loss)(const LossView&, const TileView&);
    /// Replaces each fund with the contribution that a method's valuation of it asks for.
    void (*method_wishes)(const MethodView&, double step, const TileView&);
    /// Writes the sum and the sum of squares of values - shift, and the least and greatest value.
    void (*moments)(const double* values, int count, double shift, double* out);
    /// Counts values, or their logarithms, by key. `values` has room for whole blocks.
    void (*tally)(const LogScale&, bool logarithms, const double* values, int count,
                  std::uint32_t* bins);
    /// The keys of `block_size` values.
    void (*keys)(const CoarseScale&, const double* values, std::int32_t* out);
    /// In place. An exponential stays finite.
    void (*exponentials)(double* values, int count);
    /// Replaces each value by  unit (factor value)^exponent,  or unit exp(factor value) at zero.
    void (*raise)(double* values, int count, double factor, double exponent, const double* units);
    /// (sum of weight value^exponent)^(1 / exponent), without overflow. At exponent zero it is the
    /// geometric mean, and the weights must add up to 1. `out` may be one of the terms.
    void (*power_sum)(const PowerTerm* terms, int term_count, double exponent, int count,
                      double* out);
    /// Writes a fitted rule's decisions in the rows of a strip. The smoothing may be null.
    void (*decide_strip)(const FittedView&, const SmoothingView*, double* rows);
    /// Adds a strip's losses to `sum_lanes` partial sums, and likewise each entry of its gradient
    /// unless that is null. `scratch` has a strip's rows for each date and for the end.
    void (*pass_strip)(const PassView&, std::int64_t number, double* scratch, double* loss,
                       double* gradient);
};

}  // namespace pensionx::detail
