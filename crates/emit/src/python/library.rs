//! Where the four array libraries differ in spelling.

use combdiff_plan::{Element, Primitive, Reduction};

use super::tuple;
use crate::code::{Code, list};
use crate::helpers::Helper;
use crate::{Target, Unsupported};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Library {
    Numpy,
    Jax,
    Torch,
    Dask,
}

use Library::{Dask, Jax, Numpy, Torch};

impl Library {
    pub fn refuse(self, construct: &'static str, way_out: &'static str) -> Unsupported {
        let target = match self {
            Numpy => Target::Numpy,
            Jax => Target::Jax,
            Torch => Target::Torch,
            Dask => Target::Dask,
        };
        Unsupported { target, construct, way_out }
    }

    /// The module of functions on entries. NumPy's serve Dask's lazy arrays, their blocks, and its index tables.
    pub fn ufuncs(self) -> &'static str {
        match self {
            Numpy | Dask => "np",
            Jax => "jnp",
            Torch => "torch",
        }
    }

    pub fn call(self, function: &str, arguments: &[&Code]) -> Code {
        Code::atom(format!("{}.{function}({})", self.ufuncs(), list(arguments)))
    }

    /// PyTorch code finds `real` and `device` from its inputs.
    pub fn dtype(self, element: Element) -> &'static str {
        match (self, element) {
            (Torch, Element::Integer) => "torch.int64",
            (Torch, Element::Real) => "real",
            (Torch, Element::Complex) => "real.to_complex()",
            (_, Element::Integer) => "int",
            (_, Element::Real) => "float",
            (_, Element::Complex) => "complex",
        }
    }

    /// The module that works out tables of positions. For PyTorch that is done on the host.
    pub fn tables(self) -> &'static str {
        if self == Jax { "jnp" } else { "np" }
    }

    pub fn placement(self) -> &'static str {
        if self == Torch { ", device=device" } else { "" }
    }

    pub fn cast(self, array: &Code, element: Element) -> Code {
        array.suffix(&format!(".{}({})", if self == Torch { "to" } else { "astype" }, self.dtype(element)))
    }

    /// A Python number as an array without axes.
    pub fn scalar(self, number: &Code, element: Element) -> Code {
        Code::atom(match (self, element) {
            (Numpy | Dask, Element::Integer) => format!("np.int64({number})"),
            (Numpy | Dask, Element::Real) => format!("np.float64({number})"),
            (Numpy | Dask, Element::Complex) => format!("np.complex128({number})"),
            _ => format!("{}.asarray({number}, dtype={}{})", self.ufuncs(), self.dtype(element), self.placement()),
        })
    }

    pub fn transpose(self, array: &Code, order: &[usize]) -> Code {
        match order {
            _ if order.is_sorted() => array.clone(),
            [1, 0] => array.suffix(".T"),
            _ => array.suffix(&format!(".{}({})", if self == Torch { "permute" } else { "transpose" }, list(order))),
        }
    }

    /// What detaches a result from the memory of an input. JAX's and Dask's arrays are never written in place.
    pub fn copy(self) -> &'static str {
        match self {
            Numpy => ".copy()",
            Torch => ".clone()",
            Jax | Dask => "",
        }
    }

    pub fn reduce(self, array: &Code, reduction: Reduction, axes: &[usize], rank: usize) -> Code {
        let keyword = if self == Torch { "dim" } else { "axis" };
        let along = match axes {
            _ if axes.len() == rank => String::new(),
            [axis] => format!("{keyword}={axis}"),
            _ => format!("{keyword}={}", tuple(axes)),
        };
        match (reduction, self) {
            (Reduction::Sum, _) => array.suffix(&format!(".sum({along})")),
            (Reduction::Product, Torch) => {
                axes.iter().rev().fold(array.clone(), |array, axis| array.suffix(&format!(".prod(dim={axis})")))
            }
            (Reduction::Product, _) => array.suffix(&format!(".prod({along})")),
            (Reduction::Max, Torch | Dask) => Code::atom(format!("_largest({array}, {})", tuple(axes))),
            (Reduction::Min, Torch | Dask) => {
                Code::atom(format!("_largest({}, {})", array.negated(), tuple(axes))).negated()
            }
            (Reduction::Max | Reduction::Min, _) => {
                let (method, sign) = if reduction == Reduction::Max { ("max", "-") } else { ("min", "") };
                let comma = if along.is_empty() { "" } else { ", " };
                array.suffix(&format!(".{method}({along}{comma}initial={sign}{}.inf)", self.ufuncs()))
            }
            (Reduction::LogSumExp, _) => unreachable!("no loop has this reduction"),
        }
    }

    pub fn function(self, function: Primitive, arguments: &[Code], element: Element) -> Code {
        let code = function.row().code(element == Element::Complex);
        let spelling = match self {
            Numpy | Dask => code.numpy,
            Jax => code.jax,
            Torch => code.torch,
        };
        Code::spelt(spelling, arguments)
    }

    /// Each import, after the name by which code uses it.
    pub fn imports(self) -> [(&'static str, &'static str); 7] {
        let special = match self {
            Numpy | Dask => "from scipy import special",
            Jax => "from jax.scipy import special",
            Torch => "from torch import special",
        };
        [
            ("dask", "import dask"),
            ("da", "import dask.array as da"),
            ("jax", "import jax"),
            ("jnp", "import jax.numpy as jnp"),
            ("np", "import numpy as np"),
            ("torch", "import torch"),
            ("special", special),
        ]
    }

    /// The library's own helpers, then the common ones, where `xp` stands for its module.
    pub fn helpers(self) -> Vec<Helper> {
        let own = match self {
            Numpy => "",
            Jax => include_str!("helpers/for_jax.py"),
            Torch => include_str!("helpers/for_torch.py"),
            Dask => include_str!("helpers/for_dask.py"),
        };
        let common = [include_str!("helpers/common.py"), include_str!("helpers/decompositions.py")];
        let [common, decompositions] = common.map(|file| file.replace("xp.", &format!("{}.", self.ufuncs())));
        let domains = include_str!("helpers/domains.py").replace("xp.", &format!("{}.", self.tables()));
        let functions =
            [own, &common, &decompositions, &domains].into_iter().flat_map(|file| file.split("\ndef ").skip(1));
        let helper = |text: &str| Helper {
            name: text.split('(').next().unwrap_or_default().to_owned(),
            source: format!("def {}", text.trim_end()),
        };
        functions.map(helper).collect()
    }

    pub fn notes(self) -> &'static [&'static str] {
        match self {
            Numpy => &[],
            Jax => &[
                "For double precision, call jax.config.update(\"jax_enable_x64\", True) first.",
                "A complex gradient is the conjugate of the one that jax.grad gives.",
            ],
            Torch => &["The results have the device and the precision of the inputs."],
            Dask => &["The results are lazy: pass them to one dask.compute, so that they share their work."],
        }
    }
}

/// Python's keywords, and every global or fixed name that generated code or a helper uses.
pub fn is_reserved(name: &str) -> bool {
    const WORDS: &str = "False None True and as assert async await break class continue def del elif else except \
        finally for from global if import in is lambda nonlocal not or pass raise return try while with yield \
        RuntimeError ValueError abs any bool complex dict enumerate float int isinstance len list map max object \
        range round set slice sorted staticmethod str sum tuple zip \
        da dask device functools jax jnp math np real special torch";
    WORDS.split_whitespace().any(|word| word == name)
}
