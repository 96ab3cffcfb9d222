"""What becomes of each line, and what is said about it."""

import pytest

import gpu_msr as msr

PAIRS = [[0, 0], [2, 0], [10, 5], [10, 7]]
QUOTED = 'name\tx\ty\nAlder\t0\t0\n"Old Birch\t2\t0\nCedar\t10\t5\nPipe 12"\t10\t7\n'
END_COMMA = "id,x,y,demand\n1,0,0,5,\n2,2,0,90,\n3,10,5,7,\n4,10,7,80,\n"
SHORT = "x,y,note\n0,0,checked\n2,0\n10,5\n10,7,moved\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (END_COMMA, ""),
        (QUOTED, "lines 3 to 5 may be one row"),
        ('x,y,t\n0,0,"open\n2,0,b\n10,5,c\n10,7,d\n', "plain character in 1 line, first in line 2"),
        ('x,y,t\n0,0,"a\nb"\n2,0,"open\n10,5,"c,d"\n10,7,d\n', "first in line 4"),
        ("# x y\n0 0\n2 0\n# the rest\n10 5\n10 7\n", "as a comment: line 4, '# the rest'"),
        ("# x y\n# in metres\n0 0\n2 0\n10 5\n10 7\n", "skipped 1 line above the table"),
        ("x,y\n0,0\n#1,1\n2,0\n10,5 # moved\n10,7\n", "the comments that end line 5"),
        ("4 2\nx y\n0 0\n2 0\n10 5\n10 7\n// four\n", "line 1, '4 2', which counts the rows"),
        ("x,y\n0,0\n2,0\n10,5\n10,7\n\nSource: our survey\n", "below the table: line 7"),
        ("x,y\n0,0\n2,0\n\ufeffx,y\n10,5\n10,7\n", "as a repeated header: line 4"),
        (SHORT, "2 rows with too few cells"),
        ("tag,x,y\n#a,0,0\nb,2,0\nc,10,5\nd,10,7\n", "--comment '#' skips such lines"),
        ("x,y\na,0,0\nb,2,0\nc,10,5\nd,10,7\n", "read as R's row names"),
        ("x,y\n3,0,0\n5,2,0\n8,10,5\n9,10,7\n", "--no-row-names the last"),
    ],
)
def test_a_line_is_a_row_or_is_named(text, said, read):
    data = read(text, columns=["x,y"])
    assert data.points.tolist() == PAIRS
    remarks = " ".join(data.notes + data.warnings)
    assert said in remarks and bool(said) == bool(remarks)


def test_flags_decide_between_readings(read):
    assert read(QUOTED, multiline=True).points.tolist() == [[0, 0], [10, 7]]
    assert not read(QUOTED, multiline=False).warnings
    assert len(read("tag,x\n#a,0\nb,2\nc,10\n", comment="#").points) == 2
    assert len(read("id,x\n#1,0\n2,2\n3,10\n", comment="none", columns=["x"]).points) == 3
    assert read("x;y\n0;0\n! 5;5\n2;0 ! m\n", comment="!").points.tolist() == PAIRS[:2]
    unnamed = "x,y\n0.5,1,7\n2.5,3,8\n"
    with pytest.raises(msr.InputError, match=r"--row-names .* --no-row-names"):
        read(unnamed)
    assert read(unnamed, columns=["x"], row_names=False).points.tolist() == [[0.5], [2.5]]
    assert read(unnamed, columns=["x"], row_names=True).points.tolist() == [[1], [3]]


def test_cells_that_span_lines_stay_whole_in_a_file_that_has_such_cells(read):
    data = read('x,y,t\n0,0,"a\nb"\n2,0,"c\n1,1,d"\n10,5,e\n10,7,f\n')
    assert data.points.tolist() == PAIRS and "--no-multiline" in data.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",name\n0,Alder\n1,Birch\n", "no numeric column to cluster on, other than its index"),
        ("5 3\n0.5 1 2\n1.5 1 2\n", "line 1 may be a header or data: it has only 2 numbers"),
        ("x,y\n1,2\n#N/A,3\n4,5\n", "line 3, column 'x' is missing"),
        ("# a\n# b\n", "empty, but for comments|only the header"),
    ],
)
def test_what_has_no_likely_reading_is_refused(text, cause, read):
    with pytest.raises(msr.InputError, match=cause):
        read(text)


def test_older_results_keep_the_reading_that_they_were_made_with(read):
    assert read(END_COMMA, columns=["x"], version=4).points.ravel().tolist() == [0, 0, 5, 7]
    assert len(read(QUOTED, version=4).points) == 2
    assert len(read(SHORT, drop_missing=True, version=4).points) == 2
    assert read("x,y\n0,.5\n#\n2,0\n", drop_missing=True, version=4).kept.tolist() == [1, 0, 1]
    assert read('6\n"(1, 2)"\n"(3, 4)"\n7\n', drop_missing=True, version=4).kept.sum() == 2
