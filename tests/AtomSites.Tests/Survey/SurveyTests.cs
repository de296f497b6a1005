namespace AtomSites.Tests;

/// <summary>The first few labs of the survey. The benchmarks' command <c>survey</c> runs many.</summary>
public class SurveyTests
{
    [Theory]
    [InlineData(nameof(LabKind.Tweezers), 3)]
    [InlineData(nameof(LabKind.Microscope), 2)]
    [InlineData(nameof(LabKind.Chain), 2)]
    [InlineData(nameof(LabKind.Ions), 2)]
    public void Labs_drawn_at_random_are_read_right_from_their_frames_alone(string kind, int labs) =>
        Assert.All(Enumerable.Range(1, labs), number => Assert.Equal(LabVerdict.Right, new DrawnLab(Enum.Parse<LabKind>(kind), number).Judge()));
}
