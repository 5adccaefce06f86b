//! Damaged and lying files. `tests/test_data.py` reads sound ones, as NumPy itself writes them.

use std::io::Cursor;

use combdiff_data::{Archive, read_array, write_archive};
use combdiff_kernels::Array;
use ndarray::{arr0, arr1, arr2};
use num_complex::c64;

const MEMORY: u64 = 1 << 30;

fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': True, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn read(bytes: &[u8]) -> Result<Array<'static>, String> {
    read_array(bytes, None, MEMORY).map(|loaded| loaded.array).map_err(|error| error.to_string())
}

#[test]
fn big_endian_in_fortran_order() {
    let bytes = npy("'>i2'", "(2L, 2L)", &[0, 1, 1, 0, 0xff, 0xfe, 0, 4]);
    assert_eq!(read(&bytes), Ok(Array::Integer(arr2(&[[1, -2], [256, 4]]).into_dyn().into())));
    for length in 0..bytes.len() {
        assert!(read(&bytes[..length]).is_err(), "cut at {length}");
    }
}

#[test]
fn faults_are_named() {
    let binary128_one = (0x3fffu128 << 112).to_le_bytes();
    for (bytes, cause) in [
        (npy("'<f8'", "(1000, 1000)", &[0; 24]), "only 3 entries follow"),
        (npy("'<f8'", "(100000, 100000)", &[0; 24]), "does not fit in memory"),
        (npy("'<f8'", "(4294967296, 4294967296, 2)", &[]), "does not fit in memory"),
        (npy("'<f8'", "(0, 9223372036854775807, 4)", &[]), "no array can have"),
        (npy("'<f8'", "(2,)", &[0; 24]), "more data follow"),
        (npy("'<f8'", "(-1,)", &[]), "header is damaged"),
        (npy("'<u8'", "()", &[0xff; 8]), "entry 1 has no 64-bit value"),
        (npy("'<f16'", "()", &binary128_one), "another processor"),
        (npy("'|O'", "(1,)", &[]), "pickled"),
        (npy("'<U3'", "(1,)", &[]), "text"),
        (npy("'<M8[s]'", "(1,)", &[]), "not a number"),
        (npy("[('a', '<f8')]", "(1,)", &[]), "named fields"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".into(), "the limit is 10000"),
        (npy("'<f8'", &format!("({})", "1,".repeat(65)), &[0; 8]), "65 axes, and the limit is 64"),
    ] {
        let error = read(&bytes).unwrap_err();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn the_padding_of_long_doubles_is_ignored() {
    let (zero, one) = (0, 0x3fff << 64 | 1 << 63);
    for padding in (0..=u128::from(u16::MAX)).step_by(31) {
        let bytes = [zero, one].map(|bits: u128| (bits | padding << 112).to_le_bytes()).concat();
        let Array::Real(array) = read(&npy("'<f16'", "(2,)", &bytes)).unwrap() else { panic!("not real") };
        assert_eq!(array, arr1(&[0.0, 1.0]).into_dyn());
    }
}

#[test]
fn long_doubles_below_the_range_are_rounded() {
    let number = |exponent: i32, mantissa: u64| ((exponent + 16383) as u128) << 64 | u128::from(mantissa);
    let one = 1 << 63;
    for (bits, expected) in [
        (number(-1023, one), f64::MIN_POSITIVE / 2.0),
        (number(-1023, u64::MAX), f64::MIN_POSITIVE),
        (number(-1074, one), 5e-324),
        (number(-1074, 3 << 62), 1e-323),
        (number(-1075, one), 0.0),
        (number(-1075, one + 1), 5e-324),
        (number(-5000, one) | 1 << 79, -0.0),
        (number(-16383, 1), 0.0),
    ] {
        let Array::Real(array) = read(&npy("'<f16'", "()", &bits.to_le_bytes())).unwrap() else { panic!("not real") };
        assert_eq!(array[[]].to_bits(), expected.to_bits(), "{bits:x}");
    }
    for bits in [number(1024, one), number(1023, u64::MAX)] {
        assert!(read(&npy("'<f16'", "()", &bits.to_le_bytes())).unwrap_err().contains("no 64-bit value"));
    }
    // The low bits of these two numbers of binary128 are those of 1 and of a tiny number of x86.
    let binary128 = [number(0, one), number(-5000, one)].map(|bits| (bits | 0x3fff << 112).to_le_bytes()).concat();
    assert!(read(&npy("'<f16'", "(2,)", &binary128)).unwrap_err().contains("another processor"));
}

fn sample_archive() -> (Vec<(String, Array<'static>)>, Vec<u8>) {
    let arrays = vec![
        ("value".to_string(), Array::Real(arr0(0.1).into_dyn().into())),
        ("grad_ψ".into(), Array::Complex(arr2(&[[c64(1, 2), c64(3, 4)]; 3]).reversed_axes().into_dyn().into())),
        ("none".into(), Array::Integer(arr1(&[]).into_dyn().into())),
    ];
    let mut bytes = Cursor::new(Vec::new());
    write_archive(&mut bytes, &arrays).unwrap();
    (arrays, bytes.into_inner())
}

#[test]
fn an_archive_reads_back() {
    let (arrays, bytes) = sample_archive();
    let mut archive = Archive::open(Cursor::new(bytes)).unwrap();
    assert_eq!(archive.names(), ["value", "grad_ψ", "none"]);
    for (name, array) in arrays {
        assert_eq!(archive.read(&name, MEMORY).unwrap().array, array);
    }
}

#[test]
fn no_damage_to_an_archive_changes_an_array() {
    let (arrays, bytes) = sample_archive();
    let cut = Archive::open(Cursor::new(&bytes[..bytes.len() / 2])).err().unwrap();
    assert!(cut.to_string().contains("truncated"), "{cut}");
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x10;
        let Ok(mut archive) = Archive::open(Cursor::new(damaged)) else { continue };
        for (name, array) in &arrays {
            assert!(archive.read(name, MEMORY).ok().is_none_or(|found| found.array == *array), "byte {at}");
        }
    }
}
