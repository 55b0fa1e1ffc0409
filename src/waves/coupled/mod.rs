//! A complex field that is split against real waves, which advance mode by mode: the scheme that
//! the Zakharov, Klein-Gordon-Schrödinger and Maxwell-Dirac systems share.

mod envelope;
mod klein_gordon;
mod maxwell_dirac;
mod real_waves;
mod stepper;
mod system;
mod wave;
mod zakharov;

pub(crate) use klein_gordon::KleinGordonSchrodinger;
pub(crate) use maxwell_dirac::MaxwellDirac;
pub(crate) use system::{CoupledSystem, WaveScheme, WaveStart};
pub(crate) use wave::WaveRule;
pub(crate) use zakharov::{SoundWave, Zakharov};
