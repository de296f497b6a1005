using System.Runtime.ExceptionServices;

namespace AtomSites;

/// <summary>Parallel loops whose results do not depend on the number of threads.</summary>
internal static class Parallelism
{
    /// <summary>Applies a function to each item; the results keep the items' order. Null threads means all cores.</summary>
    public static TResult[] Map<T, TResult>(IReadOnlyList<T> items, int? threads, Func<T, TResult> function)
    {
        var results = new TResult[items.Count];
        try
        {
            Parallel.For(0, items.Count, new ParallelOptions { MaxDegreeOfParallelism = threads ?? Environment.ProcessorCount },
                index => results[index] = function(items[index]));
        }
        catch (AggregateException failure)
        {
            ExceptionDispatchInfo.Throw(failure.InnerExceptions[0]);
        }

        return results;
    }

    /// <summary>The same for a stream of items, of which only a few for each thread are taken ahead of their results.</summary>
    public static IEnumerable<TResult> Stream<T, TResult>(IEnumerable<T> items, int? threads, int aheadPerThread, Func<T, TResult> function) =>
        (threads ?? Environment.ProcessorCount) is > 1 and var several ? StreamOn(several, several * aheadPerThread, items, function) : items.Select(function);

    private static IEnumerable<TResult> StreamOn<T, TResult>(int threads, int ahead, IEnumerable<T> items, Func<T, TResult> function)
    {
        TaskScheduler scheduler = new ConcurrentExclusiveSchedulerPair(TaskScheduler.Default, threads).ConcurrentScheduler;
        var pending = new Queue<Task<TResult>>();
        foreach (T item in items)
        {
            pending.Enqueue(Task.Factory.StartNew(() => function(item), default, default, scheduler));
            if (pending.Count > ahead)
            {
                yield return pending.Dequeue().GetAwaiter().GetResult();
            }
        }

        while (pending.TryDequeue(out Task<TResult>? next))
        {
            yield return next.GetAwaiter().GetResult();
        }
    }
}
