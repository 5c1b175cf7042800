//! Enclosures and queries do not depend on the floating-point mode of the thread that asks.

use std::hint::black_box;

use isowalk::{Backend, Form, Formula, Function, Interval};

use crate::common::interval;

use cpu::{DEFAULT, MODES, set_mode};

#[cfg(target_arch = "x86_64")]
mod cpu {
    pub(super) const DEFAULT: u32 = 0x1f80;
    /// Flushing, and rounding down, up and toward zero.
    pub(super) const MODES: [u32; 4] =
        [DEFAULT | 0x8040, DEFAULT | 0x2000, DEFAULT | 0x4000, DEFAULT | 0x6000];

    pub(super) fn set_mode(mode: u32) {
        // SAFETY: the pointer is valid. Rust assumes the default mode, but this is what a host does.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod cpu {
    pub(super) const DEFAULT: u64 = 0;
    /// Flushing, and rounding down, up and toward zero.
    pub(super) const MODES: [u64; 4] = [1 << 24, 2 << 22, 1 << 22, 3 << 22];

    pub(super) fn set_mode(mode: u64) {
        // SAFETY: Rust assumes the default mode, but this is what a host does.
        unsafe { std::arch::asm!("msr fpcr, {}", in(reg) mode, options(nostack)) };
    }
}

#[track_caller]
fn assert_same_in_every_mode<T: PartialEq + std::fmt::Debug>(work: impl Fn() -> T) {
    let work: &dyn Fn() -> T = black_box(&work);
    let wanted = work();
    for mode in MODES {
        set_mode(mode);
        let found = work();
        set_mode(DEFAULT);
        assert_eq!(found, wanted, "in mode {mode:#x}");
    }
}

#[test]
fn intervals_ignore_the_mode() {
    let all =
        [interval(1e-310, 3e-310), interval(-2e-310, 2e-310), interval(1e-160, 2e-160), interval(0.1, 3.0)];
    for a in all {
        assert_same_in_every_mode(|| (black_box(a).sqrt(), black_box(a).square(), a.to_string()));
        assert_same_in_every_mode(|| (black_box(a).contains(0.0), Interval::new(black_box(a).hi(), a.lo())));
        for b in all {
            assert_same_in_every_mode(|| {
                let a = black_box(a);
                ([a + b, a - b, a * b, a / b, a.hull(b)], a.intersection(b))
            });
        }
    }
}

#[test]
fn compiling_and_enclosing_ignore_the_mode() {
    let sides = [interval(1e-160, 2e-160), interval(1e-310, 0.7)];
    for text in ["x*x + y", "1e-160*1e-160*x + 0.1*y", "1e-310*y + k", "exp(-720 - y)/3", "min(y, 1e-311)"] {
        for backend in
            [Backend::Interpreter, Backend::Jit].into_iter().filter(|backend| backend.is_available())
        {
            assert_same_in_every_mode(|| {
                let mut formula = Formula::parse(text).unwrap();
                if text.contains('k') {
                    formula = formula.substitute("k", 1e-312).unwrap();
                }
                let function = Function::new(&formula, 2, backend).unwrap();
                let mut batch = [Interval::ZERO; 3];
                function.on_boxes(Form::Gradient, &sides, &mut batch).unwrap();
                let enclosures =
                    [function.interval(&sides).unwrap(), function.tight_interval(&sides).unwrap()];
                (enclosures, batch, formula.derivative("y").to_string())
            });
        }
    }
}

#[cfg(feature = "solver")]
#[test]
fn queries_ignore_the_mode_of_every_thread() {
    use isowalk::query::{Search, Surface};

    let work = || {
        let surface = Surface::<2>::new(&"1e-310*(x^2 + y^2 - 1)".parse().unwrap()).unwrap();
        let search = Search::within(3.0).tolerance(1e-2);
        let rays = surface
            .batch(&[[0.1, 0.2], [2.0, 0.3]], |searcher, x| searcher.ray(x, [-1.0, 0.1], search).unwrap());
        (rays, surface.searcher().closest([0.7, 0.2], search).unwrap(), surface.bounding_box())
    };
    assert_same_in_every_mode(work);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).start_handler(|_| set_mode(MODES[0]));
    assert_eq!(pool.build().unwrap().install(work), work());
}
