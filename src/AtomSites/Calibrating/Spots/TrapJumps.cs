namespace AtomSites;

/// <summary>Finds the spots whose centre moves from frame to frame.</summary>
internal static class TrapJumps
{
    /// <summary>For each trap, the direction in which its light moves more than noise moves it; else null.</summary>
    public static PointPx?[] Directions(PlaneRound round, int? threads)
    {
        Calibration model = round.Model;
        Signal[] residuals = LeftOverLight.Residuals(round, threads);
        (int width, int height) = (model.SignalWidth, model.SignalHeight);
        float[] background = model.BackgroundElectrons.ToPixels(width, height);
        double sigmaPx = model.Optics.Psf.CoreSigmaPx;

        // One array in a hundred reaches this by chance.
        double least = 1 + Math.Sqrt(2 * Math.Log(100.0 * model.Spots.Length)) * Math.Sqrt(2.0 / residuals.Length);
        return Parallelism.Map(model.Spots, threads, spot =>
        {
            // The score of a shift, in its own sigmas.
            PointPx Score(Signal seen, Signal left)
            {
                PointPx place = spot.PositionPx + seen.State.ShiftPx,
                    score = default,
                    information = new(1e-30, 1e-30);
                foreach (int pixel in ModelImage.Square(place, 2.5 * sigmaPx, width, height))
                {
                    PointPx off = new PointPx(pixel % width, pixel / width) - place,
                        slope = Math.Exp(-off.Dot(off) / (2 * sigmaPx * sigmaPx)) * off;
                    float residual = left.Electrons[pixel] - background[pixel];
                    double weight = 1 / seen.Variance(pixel, seen.Electrons[pixel] - residual);
                    score += weight * residual * slope;
                    information += weight * new PointPx(slope.X * slope.X, slope.Y * slope.Y);
                }

                return new PointPx(score.X / Math.Sqrt(information.X), score.Y / Math.Sqrt(information.Y));
            }

            PointPx[] scores = [.. round.Decoded.Zip(residuals, (frame, left) => Score(frame.Signal, left))];
            double xx = scores.Average(z => z.X * z.X),
                yy = scores.Average(z => z.Y * z.Y),
                xy = scores.Average(z => z.X * z.Y),
                excess = double.Hypot(xx - yy, 2 * xy) / 2,
                along = (xx + yy) / 2 + excess,
                across = (xx + yy) / 2 - excess;
            return along > least * least * Math.Max(across, 1 / least)
                ? new PointPx(1, 0).Turned(double.RadiansToDegrees(Math.Atan2(2 * xy, xx - yy) / 2))
                : (PointPx?)null;
        });
    }
}
