//! The header of an `.npy` file: a Python dictionary with the element type, the order and the shape.

use std::io::{self, Read, Write};

use crate::{Error, MOST_AXES, quoted, refuse};

const MAGIC: &[u8; 6] = b"\x93NUMPY";
/// NumPy's own limit.
const LONGEST_HEADER: usize = 10_000;

pub(crate) struct Header {
    /// NumPy's name for the element type, such as `<f8`.
    pub descr: String,
    pub fortran_order: bool,
    pub shape: Vec<usize>,
}

impl Header {
    pub fn read(file: &mut impl Read) -> Result<Header, Error> {
        let mut next = |count: usize| {
            let mut bytes = Vec::new();
            file.by_ref().take(count as u64).read_to_end(&mut bytes)?;
            if bytes.len() < count {
                refuse!("it is truncated: it ends inside its header");
            }
            Ok(bytes)
        };
        let start = next(8)?;
        let width = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            Some(_) => refuse!("it is in version {} of the .npy format; versions 1 to 3 can be read", start[6]),
            None => refuse!("it is not in the .npy format"),
        };
        let length = next(width)?.iter().rfold(0, |length, &byte| length << 8 | usize::from(byte));
        if length > LONGEST_HEADER {
            refuse!("its header is damaged: it claims to be {length} bytes long, and the limit is {LONGEST_HEADER}");
        }
        let text = String::from_utf8_lossy(&next(length)?).replace('"', "'").replace(char::is_whitespace, "");
        if text.contains("'descr':[") {
            refuse!("it holds records with named fields; save each field as an array of its own");
        }
        let Some(header) = Header::parse(&text) else { refuse!("its header is damaged: {}", quoted(&text)) };
        if header.shape.len() > MOST_AXES {
            refuse!("its header gives {} axes, and the limit is {MOST_AXES}", header.shape.len());
        }
        Ok(header)
    }

    fn parse(text: &str) -> Option<Header> {
        let after = |key: &str| text.split_once(key).map(|(_, rest)| rest).filter(|rest| !rest.contains(key));
        let (descr, _) = after("'descr':'")?.split_once('\'')?;
        let fortran_order = match after("'fortran_order':")?.split([',', '}']).next()? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        // Python 2 wrote `3L`.
        let sizes = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
        let shape: Vec<usize> = sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        Some(Header { descr: descr.into(), fortran_order, shape })
    }

    pub fn write(&self, file: &mut impl Write) -> io::Result<()> {
        let shape: String = self.shape.iter().map(|size| format!("{size},")).collect();
        let order = if self.fortran_order { "True" } else { "False" };
        let text = format!("{{'descr': '{}', 'fortran_order': {order}, 'shape': ({shape})}}", self.descr);
        // The data start at a multiple of 64 bytes.
        let before = MAGIC.len() + 4;
        let length = (before + text.len() + 1).next_multiple_of(64) - before;
        file.write_all(MAGIC)?;
        file.write_all(&[1, 0])?;
        file.write_all(&u16::try_from(length).map_err(io::Error::other)?.to_le_bytes())?;
        writeln!(file, "{text:0$}", length - 1)
    }
}
