// Solve PROBLEM FUND: solves a problem for that fund, simulates it, and prints what it found.
//
//     mcs Solve.cs && mono Solve.exe problem.pxq 90
//
// The folder of the C library must be on PATH (Windows) or LD_LIBRARY_PATH (Linux).
using System;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

static class Solve
{
    const string Library = "pensionx";
    const int Fund = 0;

    // Returning zero cancels the work.
    delegate int Progress(double done, IntPtr context);

    [DllImport(Library)] static extern int pensionx_problem_load(
        [MarshalAs(UnmanagedType.LPUTF8Str)] string path, out IntPtr problem,
        byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_problem_set_fund(
        IntPtr problem, double fund, byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_solve(
        IntPtr problem, int threads, Progress progress, IntPtr context, out IntPtr policy,
        byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_policy_decide(
        IntPtr policy, double time, double[] funds, UIntPtr count, [Out] double[] payments,
        [Out] double[] weights, [Out] double[] holdings, byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_simulate(
        IntPtr problem, IntPtr policy, long paths, ulong seed, int threads, Progress progress,
        IntPtr context, out IntPtr simulation, byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_simulation_summary(
        IntPtr simulation, int quantity, double time, out double mean, out double deviation,
        double[] probabilities, UIntPtr count, [Out] double[] quantiles,
        byte[] message, UIntPtr size);
    [DllImport(Library)] static extern int pensionx_policy_assets(IntPtr policy);
    // Not a string: the runtime would free text that belongs to the policy.
    [DllImport(Library)] static extern IntPtr pensionx_policy_asset(IntPtr policy, int asset);
    [DllImport(Library)] static extern double pensionx_policy_horizon(IntPtr policy);
    [DllImport(Library)] static extern void pensionx_problem_free(IntPtr problem);
    [DllImport(Library)] static extern void pensionx_policy_free(IntPtr policy);
    [DllImport(Library)] static extern void pensionx_simulation_free(IntPtr simulation);

    static readonly byte[] Message = new byte[512];
    static readonly UIntPtr Size = (UIntPtr)Message.Length, One = (UIntPtr)1;

    static void Check(int status)
    {
        if (status != 0)
            throw new InvalidOperationException(
                Encoding.UTF8.GetString(Message, 0, Array.IndexOf(Message, (byte)0)));
    }

    static void Print(string name, double value) =>
        Console.WriteLine(name + ": " + value.ToString("G17", CultureInfo.InvariantCulture));

    static int Main(string[] arguments)
    {
        Console.OutputEncoding = new UTF8Encoding(false);
        double[] fund = { double.Parse(arguments[1], CultureInfo.InvariantCulture) };
        IntPtr problem = IntPtr.Zero, policy = IntPtr.Zero, paths = IntPtr.Zero;
        try
        {
            Check(pensionx_problem_load(arguments[0], out problem, Message, Size));
            Check(pensionx_problem_set_fund(problem, fund[0], Message, Size));

            DateTime deadline = DateTime.UtcNow.AddMinutes(1);
            Progress inTime = (done, context) => DateTime.UtcNow < deadline ? 1 : 0;
            Check(pensionx_solve(problem, 0, inTime, IntPtr.Zero, out policy, Message, Size));

            double[] payment = new double[1], weights = new double[pensionx_policy_assets(policy)];
            Check(pensionx_policy_decide(policy, 0, fund, One, payment, weights, null, Message, Size));
            Print("payment", payment[0]);
            for (int asset = 0; asset < weights.Length; ++asset)
                Print(Marshal.PtrToStringUTF8(pensionx_policy_asset(policy, asset)), weights[asset]);

            double[] low = new double[1];
            Check(pensionx_simulate(
                problem, policy, 10000, 1, 0, null, IntPtr.Zero, out paths, Message, Size));
            Check(pensionx_simulation_summary(
                paths, Fund, pensionx_policy_horizon(policy), out double mean, out _,
                new[] { 0.05 }, One, low, Message, Size));
            Print("mean last fund", mean);
            Print("5% quantile", low[0]);
            return 0;
        }
        catch (InvalidOperationException error)
        {
            Console.Error.WriteLine(error.Message);
            return 1;
        }
        finally
        {
            pensionx_simulation_free(paths);
            pensionx_policy_free(policy);
            pensionx_problem_free(problem);
        }
    }
}
