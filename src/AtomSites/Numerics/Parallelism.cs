using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;

namespace AtomSites;

/// <summary>Parallel loops whose results do not depend on the number of threads.</summary>
internal static class Parallelism
{
    private const int Shares = 4;

    /// <summary>
    /// Applies a function to each of a fixed number of shares of the items, so that sums round alike on any number of
    /// threads.
    /// </summary>
    public static TResult[] InShares<T, TResult>(
        IReadOnlyList<T> items,
        int? threads,
        Func<IEnumerable<T>, TResult> function
    ) =>
        Map([.. Enumerable.Range(0, Shares)], threads, share =>
            function(items.Where((_, index) => index % Shares == share))
        );

    /// <summary>
    /// Applies a function to each item; the results keep the items' order. Null threads means all cores.
    /// </summary>
    public static TResult[] Map<T, TResult>(IReadOnlyList<T> items, int? threads, Func<T, TResult> function)
    {
        var results = new TResult[items.Count];
        try
        {
            Parallel.For(
                0,
                items.Count,
                new ParallelOptions
                {
                    MaxDegreeOfParallelism = threads ?? Environment.ProcessorCount,
                    CancellationToken = Cancellation.Token,
                },
                index => results[index] = function(items[index])
            );
        }
        catch (AggregateException failure)
        {
            ExceptionDispatchInfo.Throw(failure.InnerExceptions[0]);
        }

        return results;
    }

    /// <summary>
    /// The same for a stream of items, of which only a few for each thread are taken ahead of their results.
    /// </summary>
    public static IEnumerable<TResult> Stream<T, TResult>(
        IEnumerable<T> items,
        int? threads,
        int aheadPerThread,
        Func<T, TResult> function
    ) =>
        (threads ?? Environment.ProcessorCount) is > 1 and var several
            ? StreamOn(several, several * aheadPerThread, items, function)
            : items.Select(function);

    /// <summary>
    /// The calling thread is one of the workers: rather than wait for a result, it takes the next item.
    /// </summary>
    private static IEnumerable<TResult> StreamOn<T, TResult>(
        int threads,
        int ahead,
        IEnumerable<T> items,
        Func<T, TResult> function
    )
    {
        var schedulers = new ConcurrentExclusiveSchedulerPair(TaskScheduler.Default, threads - 1);
        Queue<Task<TResult>> pending = [];
        ConcurrentQueue<Task> unstarted = [];
        foreach (T item in items)
        {
            var task = new Task<TResult>(() => function(item));
            pending.Enqueue(task);
            unstarted.Enqueue(task);
            Task.Factory.StartNew(RunNext, default, default, schedulers.ConcurrentScheduler);
            if (pending.Count > ahead)
            {
                yield return Await(pending.Dequeue());
            }
        }

        while (pending.TryDequeue(out Task<TResult>? task))
        {
            yield return Await(task);
        }

        bool RunNext()
        {
            unstarted.TryDequeue(out Task? next);
            next?.RunSynchronously(TaskScheduler.Default);
            return next is not null;
        }

        TResult Await(Task<TResult> task)
        {
            while (!task.IsCompleted && RunNext()) { }

            return task.GetAwaiter().GetResult();
        }
    }
}
