using CsCheck;

namespace AtomSites;

internal static class SeededGenerators
{
    /// <summary>The same cases in every run, if sampled on one thread. CsCheck's own seed fixes only the first case.</summary>
    public static Gen<T> Seeded<T>(this Gen<T> cases) => new Repeatable<T>(cases);

    private sealed class Repeatable<T>(Gen<T> cases) : Gen<T>
    {
        private readonly PCG own = new(1, 2016);

        public override T Generate(PCG pcg, Size? min, out Size size) => cases.Generate(own, null, out size);
    }
}
