// Solve PROBLEM FUND: solves a problem for that fund, simulates it, and prints what it found.
//
//     java -cp jna.jar -Djna.library.path=FOLDER_OF_THE_C_LIBRARY Solve.java problem.pxq 90
//
// It needs JNA, and a 64-bit runtime, where a size_t is a long.
import com.sun.jna.Callback;
import com.sun.jna.Library;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import com.sun.jna.ptr.PointerByReference;
import java.util.Map;

public class Solve {
    /** Returning zero cancels the work. */
    public interface Progress extends Callback {
        int invoke(double done, Pointer context);
    }

    public interface Pensionx extends Library {
        int FUND = 0;

        int pensionx_problem_load(String path, PointerByReference problem, byte[] message, long size);
        int pensionx_problem_set_fund(Pointer problem, double fund, byte[] message, long size);
        int pensionx_solve(Pointer problem, int threads, Progress progress, Pointer context,
                PointerByReference policy, byte[] message, long size);
        int pensionx_policy_decide(Pointer policy, double time, double[] funds, long count,
                double[] payments, double[] weights, double[] holdings, byte[] message, long size);
        int pensionx_simulate(Pointer problem, Pointer policy, long paths, long seed, int threads,
                Progress progress, Pointer context, PointerByReference simulation,
                byte[] message, long size);
        int pensionx_simulation_summary(Pointer simulation, int quantity, double time, double[] mean,
                double[] deviation, double[] probabilities, long count, double[] quantiles,
                byte[] message, long size);
        int pensionx_policy_assets(Pointer policy);
        String pensionx_policy_asset(Pointer policy, int asset);
        double pensionx_policy_horizon(Pointer policy);
        void pensionx_problem_free(Pointer problem);
        void pensionx_policy_free(Pointer policy);
        void pensionx_simulation_free(Pointer simulation);
    }

    static final Pensionx C =
            Native.load("pensionx", Pensionx.class, Map.of(Library.OPTION_STRING_ENCODING, "UTF-8"));
    static final int SIZE = 512;
    static final byte[] MESSAGE = new byte[SIZE];

    static void check(int status) {
        if (status != 0) {
            throw new IllegalStateException(Native.toString(MESSAGE, "UTF-8"));
        }
    }

    public static void main(String[] arguments) {
        double[] fund = {Double.parseDouble(arguments[1])};
        var problem = new PointerByReference();
        var solved = new PointerByReference();
        var paths = new PointerByReference();
        try {
            check(C.pensionx_problem_load(arguments[0], problem, MESSAGE, SIZE));
            check(C.pensionx_problem_set_fund(problem.getValue(), fund[0], MESSAGE, SIZE));

            Progress untilInterrupted = (done, context) -> Thread.interrupted() ? 0 : 1;
            check(C.pensionx_solve(problem.getValue(), 0, untilInterrupted, null, solved, MESSAGE, SIZE));
            Pointer policy = solved.getValue();

            double[] payment = new double[1];
            double[] weights = new double[C.pensionx_policy_assets(policy)];
            check(C.pensionx_policy_decide(policy, 0, fund, 1, payment, weights, null, MESSAGE, SIZE));
            System.out.println("payment: " + payment[0]);
            for (int asset = 0; asset < weights.length; ++asset) {
                System.out.println(C.pensionx_policy_asset(policy, asset) + ": " + weights[asset]);
            }

            double[] mean = new double[1];
            double[] low = new double[1];
            check(C.pensionx_simulate(problem.getValue(), policy, 10_000, 1, 0, null, null, paths,
                    MESSAGE, SIZE));
            check(C.pensionx_simulation_summary(paths.getValue(), Pensionx.FUND,
                    C.pensionx_policy_horizon(policy), mean, null, new double[] {0.05}, 1, low,
                    MESSAGE, SIZE));
            System.out.println("mean last fund: " + mean[0]);
            System.out.println("5% quantile: " + low[0]);
        } finally {
            C.pensionx_simulation_free(paths.getValue());
            C.pensionx_policy_free(solved.getValue());
            C.pensionx_problem_free(problem.getValue());
        }
    }
}
