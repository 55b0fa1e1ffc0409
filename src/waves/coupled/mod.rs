//! A complex field that is split against real waves, which advance mode by mode: the scheme that
//! the Zakharov, Klein-Gordon-Schrödinger and Maxwell-Dirac systems share.

mod envelope;
mod klein_gordon;
mod maxwell_dirac;
mod stepper;
mod system;
mod wave;
mod zakharov;

pub(super) use klein_gordon::read as read_klein_gordon;
pub(super) use maxwell_dirac::read as read_maxwell_dirac;
pub(super) use zakharov::read as read_zakharov;
