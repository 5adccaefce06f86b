//! Tables and programs as people save them.

use combdiff_data::{Loaded, decode_program, read_array, read_list, read_number};
use combdiff_kernels::Array;
use ndarray::{arr0, arr1, arr2, arr3};
use num_complex::c64;

fn read(text: impl AsRef<[u8]>, axes: usize) -> Result<Loaded, String> {
    read_array(text.as_ref(), Some(axes), 1 << 20).map_err(|error| error.to_string())
}

fn real<const N: usize>(rows: &[[f64; N]]) -> Array<'static> {
    Array::Real(arr2(rows).into_dyn().into())
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn one_matrix_in_many_spellings() {
    let expected = real(&[[1.5, -2.0], [0.001, 4.0]]);
    for text in [
        "1.5,-2\n0.001,4\n",
        "1.5, -2\r\n\r\n0.001, 4\r\n",
        "1.5;-2\r\r0.001;4",
        "1,5;-2\n0,001;4\n",
        "1,5\t-2\n0,001\t4\n",
        "1,5 -2\n0,001 4\n",
        "\"1,5\",\"-2\"\n\"0,001\",\"4\"\n",
        "# saved by numpy\n1.500000e+00 -2.000000e+00\n1.000000e-03 4.000000e+00 # last\n",
        "   0.15D+01  -0.2d1\n   1.0D-3 \t 4.\n",
        "\u{feff}+1.5\t−2\n  \n.001\t4\n",
        "```csv\n1.5,-2\n0.001,4\n```\n",
        "########\n#x,y\n1.5,-2\n0.001,4\n",
    ] {
        let loaded = read(text, 2).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!((loaded.array, loaded.notes), (expected.clone(), vec![]), "{text:?}");
    }
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["\u{feff}", ""] {
            assert_eq!(read(utf16(&format!("{mark}1.5\t-2\r\n0.001\t4\r\n"), unit), 2).unwrap().array, expected);
        }
    }
}

#[test]
fn headings_are_skipped_with_a_note() {
    for text in [
        &b"x1,x2\n1,2\n3,4\n"[..],
        b"sep=;\n1;2\n3;4\n",
        b"Overlaps; second run, final\n\nleft,right\n1,2\n3,4\n",
        b"Matrix of run 3\n1 2\n3 4\n",
        b"L\xe4nge;H\xf6he\n1;2\n3;4\n",
    ] {
        let loaded = read(text, 2).unwrap();
        assert_eq!(loaded.array, real(&[[1.0, 2.0], [3.0, 4.0]]));
        assert!(loaded.notes[0].contains("skipped"), "{:?}", loaded.notes);
    }
    assert!(read("0,1\n1.5,2.0\n", 2).unwrap().notes[0].contains("numbers the columns"));
}

#[test]
fn empty_columns_and_rows_are_dropped_with_a_note() {
    for (text, notes) in [
        ("1,2,\n3,4,\n", &["column 3 is empty"][..]),
        ("1\t2\t\n3\t4", &["column 3 is empty"]),
        ("1;2;\"\"\n3;4;\"\"\n", &["column 3 is empty"]),
        (",1,2\n,3,4\n", &["column 1 is empty"]),
        ("1,2\n,\n3,4\n", &["line 2 has no values"]),
        ("1\t2\n3\t4\n\t\n", &["line 3 has no values"]),
        (",,,\r\n,,1,2,\r\n,,3,4,\r\n,,\r\n", &["columns 1 to 2 are", "column 5 is", "2 lines have no values"]),
    ] {
        let loaded = read(text, 2).unwrap();
        assert_eq!(loaded.array, real(&[[1.0, 2.0], [3.0, 4.0]]), "{text:?}");
        assert_eq!(loaded.notes.len(), notes.len(), "{text:?}: {:?}", loaded.notes);
        assert!(loaded.notes.iter().zip(notes).all(|(note, start)| note.starts_with(start)), "{:?}", loaded.notes);
    }
    for text in ["1\n\n3\n", "1\n\"\"\n3\n"] {
        assert!(read(text, 1).unwrap().notes[0].starts_with("line 2 has no values"), "{text:?}");
    }
    assert_eq!(read("\n1\n# next\n3\n\n", 1).unwrap().notes, [""; 0]);
}

#[test]
fn the_numbers_of_fortran() {
    let expected = Array::from(arr2(&[[c64(1.0, 2.0), c64(-0.5, -1e-101)], [c64(3e200, 0.0), c64(0.0, 4.0)]]));
    for text in [
        " (1.0,2.0) (-0.5,-0.1000000-100)\n (0.3000000+201,0.0) (0.0,4.0)\n",
        "(  1.00, +2.00)( -.5 , -1.0E-101)\n( 3.0D+200, 0.00)(  0.,  4.)\n",
        "(1.0,2.0),(-0.5,-1.0E-101)\n0.3000000+201,(0.0,4.0)\n",
        "(1,0;2,0) (-0,5;-0,1000-100)\n(3,0E+200;0,0) (0,0;4,0)\n",
    ] {
        let loaded = read(text, 2).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!((loaded.array, loaded.notes), (expected.clone(), vec![]), "{text:?}");
    }
    assert_eq!(read("(1.0,-Infinity)\n", 0).unwrap().array, arr2(&[[c64(1.0, f64::NEG_INFINITY)]]).into());
    assert_eq!(read("0.1000000-100 -1.2500+100\n", 1).unwrap().array, real(&[[1e-101, -1.25e100]]));
    let doubtful = read("2.5-100\n", 0).unwrap();
    assert_eq!(doubtful.array, real(&[[2.5e-100]]));
    assert!(doubtful.notes[0].contains("`2.5-100` is read as `2.5e-100`"), "{:?}", doubtful.notes);
    // These are an accountant's negative numbers, ranges, and columns that have run together.
    for cell in ["(1,234.50)", "(1.234,50)", "(1,5)", "10-100", "1.5-10", "1.5-100.25", "1.5-1000", "0.1000+400"] {
        assert!(read(format!("1 2\n3 {cell}\n"), 2).is_err(), "{cell}");
    }
    assert!(read("1,2\n3,100-200\n", 2).is_err());
    assert_eq!(read_number("1.5-100"), None);
}

#[test]
fn the_wanted_axes_settle_a_lone_comma() {
    assert_eq!(read("1,5\n2,25\n", 2).unwrap().array, real(&[[1.0, 5.0], [2.0, 25.0]]));
    assert_eq!(read("1,5\n", 1).unwrap().array, real(&[[1.0, 5.0]]));
    assert_eq!(read("1,5\n", 0).unwrap().array, real(&[[1.5]]));
    let column = read("1,5\n2\n2,25\n", 1).unwrap();
    assert_eq!(column.array, real(&[[1.5], [2.0], [2.25]]));
    assert!(column.notes[0].contains("decimal commas"));
}

#[test]
fn what_could_be_the_rows_of_matlab_gets_a_note() {
    for text in ["1,2;3,4", "1,2;\n3,4;\n"] {
        assert!(read(text, 2).unwrap().notes[0].contains("decimal commas"), "{text}");
    }
}

#[test]
fn a_list_keeps_the_shape_that_it_is_typed_in() {
    let read = |text| read_list(text, None).unwrap_or_else(|error| panic!("{text}: {error}"));
    for text in ["[1, 2; 3, 4]", "[1 2; 3 4;]", "[[1,2] , [3,4],]", "[[1 2]\n [3 4]]", "[\n 1 2\n 3 4\n]"] {
        assert_eq!(read(text), real(&[[1.0, 2.0], [3.0, 4.0]]), "{text}");
    }
    assert_eq!(read("[1 + 2im, 3]"), arr1(&[c64(1, 2), c64(3, 0)]).into());
    assert_eq!(read("[[[1, 2]], [[3, 4]]]"), arr3(&[[[1.0, 2.0]], [[3.0, 4.0]]]).into());
    assert_eq!(read("[]"), arr1::<f64>(&[]).into());
    assert_eq!(read_list("[1, 2]", Some(2)).unwrap(), real(&[[1.0, 2.0]]));
}

#[test]
fn nothing_in_a_list_is_skipped() {
    for (text, cause) in [
        ("[pi; 1; 2]", "`pi` is not a number"),
        ("[1,,2]", "an entry is missing"),
        ("[1, 2#3]", "`2#3` is not a number"),
        ("[1 2, 3 4]", "`1 2` is not a number"),
        ("[1, [2]]", "`[2` is not a number"),
        ("[[1], 2]", "a list should start at `2]`"),
        ("[[1, 2] [3, 4]]", "a comma"),
        ("[[1, 2], [3]]", "differ in length"),
        ("[1, 2; 3]", "differ in length"),
        ("[1], [2]", "follows its last bracket"),
        (&"[".repeat(100_000), "nested too deeply"),
    ] {
        let error = read_list(text, None).expect_err(text).to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn complex_numbers_of_numpy_matlab_and_julia() {
    let expected = Array::Complex(arr2(&[[c64(3.0, 0.0), c64(1.0, -0.02), c64(0.0, 2.0)]]).into_dyn().into());
    for text in [" (3+0j)  (1e+00-2e-02j)  (0+2j)", "3 (1+-0.02j) 2j", "3,1-0.02i,+2i", "3\t1.0 - 0.02im\t0.0 + 2.0im"]
    {
        assert_eq!(read(text, 1).unwrap().array, expected, "{text}");
    }
    assert_eq!(read_number("-1e-3+2im"), Some(Array::Complex(arr0(c64(-0.001, 2.0)).into_dyn().into())));
    assert_eq!(read_number("1,5"), None);
}

#[test]
fn faults_are_named() {
    for (text, cause) in [
        ("", "empty"),
        ("a,b\n", "no numbers"),
        ("1,2\n3\n", "line 1 has 2, line 2 has 1"),
        ("1,,2\n3,4,5\n", "line 1, column 2 is empty"),
        (",2\n3,4\n", "line 1, column 1 is empty"),
        ("1\t\t2\n3\t4\t\n", "line 1, column 2 is empty"),
        ("1,2\n3,x\n", "line 2, column 2: `x` is not a number"),
        ("1,2\n(3),4\n", "`(3)` is not a number"),
        ("1,2\n1e999,4\n", "`1e999` is not a number"),
        ("1,2\n#DIV/0!,4\n5,6\n", "`#DIV/0!` is not a number"),
        ("1 2\n3 -1.#IND\n", "`-1.#IND` is not a number"),
        ("1,2\n###,4\n", "`###` is not a number"),
        ("n/a,2\n3,4\n", "line 1, column 1: `n/a` is not a number; if the line is a heading"),
        ("#N/A\n3\n", "`#N/A` is not a number"),
        ("about 1.5\n3\n", "if the line is a heading"),
        ("about 1 2\n3 4\n", "if the line is a heading"),
        ("a,1.5\nb,2.5\n", "line 1, column 1: `a` is not a number"),
        (",a,b\n0,1.5,2\n1,3,4\n", "label the rows"),
        ("\"a\" \"b\"\n\"1\" 1.5 2\n\"2\" 3 4\n", "label the rows"),
        ("a,b\n1,\n2,\n", "column 2, `b`, has no values"),
        ("1,234\t5\n6\t7,500\n", "`1,234` is ambiguous"),
        ("1.234;2,5\n", "one decimal mark"),
        ("1;2\n1.234,5;2\n", "thousands"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Matrix Market"),
    ] {
        let error = read(text, 2).expect_err(text);
        assert!(error.contains(cause), "{text:?}: {error}");
    }
    assert!(read("1\n".repeat(20_000), 1).unwrap_err().contains("limit for text"));
}

#[test]
fn a_program_is_the_same_in_every_unicode_encoding() {
    let saved = "\u{feff}ρ = 1\r\nρ\r";
    let utf32: Vec<u8> = saved.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    for bytes in [saved.into(), utf16(saved, u16::to_le_bytes), utf16(saved, u16::to_be_bytes), utf32] {
        assert_eq!(decode_program(&bytes).unwrap(), "ρ = 1\nρ\n");
    }
}

#[test]
fn a_code_page_is_allowed_in_comments_only() {
    assert_eq!(decode_program(b"x # Schr\xf6dinger").unwrap(), "x # Schr\u{fffd}dinger");
    assert!(decode_program(b"x\n2 * \xb5").unwrap_err().to_string().contains("line 2, column 5"));
}

#[test]
fn a_stored_formula_opens_however_deep_its_tree() {
    let tree = "[".repeat(100_000) + &"]".repeat(100_000);
    let stored = format!(r#"{{"format": "combdiff formula", "tree": {tree}, "program": "\u03c1"}}"#);
    assert_eq!(decode_program(stored.as_bytes()).unwrap(), "ρ");
}
