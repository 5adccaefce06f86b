//! The values of the scalar functions that no library gives as we define them.

use num_complex::Complex64;

/// Adding zero puts the whole negative axis on the upper side of the cut.
pub fn angle(re: f64, im: f64) -> f64 {
    (im + 0.0).atan2(re + 0.0)
}

pub fn max(a: f64, b: f64) -> f64 {
    if a > b || a.is_nan() { a } else { b }
}

pub fn min(a: f64, b: f64) -> f64 {
    -max(-a, -b)
}

/// The remainder with the sign of the divisor.
pub fn modulo(x: f64, y: f64) -> f64 {
    let rest = x % y;
    if rest != 0.0 && (rest < 0.0) != (y < 0.0) { rest + y } else { rest }
}

pub fn sigmoid(x: f64) -> f64 {
    min(x, 0.0).exp() / (1.0 + (-x.abs()).exp())
}

pub fn log1p(z: Complex64) -> Complex64 {
    if z.l1_norm() < 0.5 {
        Complex64::new(0.5 * (z.re * (2.0 + z.re) + z.im * z.im).ln_1p(), z.im.atan2(1.0 + z.re))
    } else {
        (z + 1.0).ln()
    }
}

/// Beyond 300 it is ±1 to 260 digits, and its formula would overflow.
pub fn tanh(z: Complex64) -> Complex64 {
    Complex64::new(z.re.clamp(-300.0, 300.0), z.im).tanh()
}

pub fn atan(z: Complex64) -> Complex64 {
    (log1p(Complex64::I * z) - log1p(-Complex64::I * z)) * Complex64::new(0.0, -0.5)
}

/// B(2k) / (2k)! for k from 1, where B are Bernoulli's numbers.
const BERNOULLI: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 720.0,
    1.0 / 30240.0,
    -1.0 / 1209600.0,
    1.0 / 47900160.0,
    -691.0 / 1307674368000.0,
    1.0 / 74724249600.0,
];

/// The derivative of this order of the digamma function.
///
/// It steps up to a large argument and takes the asymptotic series there (DLMF 5.15.5 and 5.15.9). Below 0 it uses
/// that ψ⁽ⁿ⁾(x) − (−1)ⁿ ψ⁽ⁿ⁾(1 − x) has the period 1.
pub fn polygamma(order: f64, x: f64) -> f64 {
    let parity = if order % 2.0 == 0.0 { 1.0 } else { -1.0 };
    if x < 0.0 {
        let (above, below) = (x - x.floor(), x.floor() + 1.0 - x);
        return polygamma(order, above) - parity * polygamma(order, below) + parity * polygamma(order, 1.0 - x);
    }
    let (mut x, mut sum) = (x, 0.0);
    while x < 16.0 + 2.0 * order {
        sum += x.powf(-order - 1.0);
        x += 1.0;
    }
    let mut term = x.powf(-order - 1.0);
    sum += term / 2.0 + if order == 0.0 { -x.ln() } else { x.powf(-order) / order };
    term *= (order + 1.0) / x;
    for (k, coefficient) in BERNOULLI.iter().enumerate() {
        sum += coefficient * term;
        term *= (order + 2.0 * k as f64 + 2.0) * (order + 2.0 * k as f64 + 3.0) / (x * x);
    }
    -parity * libm::tgamma(order + 1.0) * sum
}

#[test]
fn polygamma_has_its_known_values() {
    use std::f64::consts::PI;
    const EULER: f64 = 0.577_215_664_901_532_9;
    for (order, x, want) in [
        (0.0, 1.0, -EULER),
        (0.0, -0.5, 2.0 - EULER - 4f64.ln()),
        (0.0, 1e300, 1e300_f64.ln()),
        (1.0, 1.0, PI * PI / 6.0),
        (1.0, -1.5, PI * PI / 2.0 + 4.0 + 4.0 / 9.0),
        (3.0, 0.5, PI.powi(4)),
        (5.0, 1.0, 8.0 * PI.powi(6) / 63.0),
    ] {
        let got = polygamma(order, x);
        assert!((got - want).abs() < 1e-14 * want.abs().max(1.0), "{got} is not {want} at {order}, {x}");
    }
    assert!(!polygamma(1.0, -3.0).is_finite() && polygamma(0.0, f64::NAN).is_nan());
}
