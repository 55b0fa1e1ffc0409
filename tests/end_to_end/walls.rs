//! The ends of the axes in the staggered schemes, and the counting of the levels of quantum dots.

use crate::support::{Sandbox, assert_near, largest, seeded};
use proptest::prelude::*;
use serde_json::Value;
use std::f64::consts::PI;

const WALL: &str = r#"
task = "evolve"

[parameters]
packet = "exp(-y^2/8 + 2*i*y)"

[model]
name = "dirac"
mass = 0

[grid]
x = { from = 0, to = 0.5, points = 4 }
y = { from = -10, to = 10, points = 160, boundary = "dirichlet" }

[initial]
psi1 = "packet"
psi2 = "i*packet"

[time]
end = 20
step = 0.0625
scheme = "staggered"
output_every = 20

[observe]
n = "integral(rho)"
j = "integral(J2)"
"#;

fn drift(values: &[f64]) -> f64 {
    largest(values.iter().map(|value| (value / values[0] - 1.0).abs()))
}

#[test]
fn a_packet_comes_back_from_a_wall_in_the_physical_cone() {
    let sandbox = Sandbox::new(WALL);
    let cases = [
        "",
        "time.scheme=ket-bra grid.x.points=2 grid.y.points=100 time.step=0.1 time.output_every=100",
        "grid.z={from=0,to=0.5,points=2} initial={psi1='packet',psi4='i*packet'}",
        "grid={x={from=-10,to=10,points=160,boundary='dirichlet'},y={from=0,to=0.5,points=3}} parameters.packet=exp(-x^2/8+2*i*x) initial.psi2=packet observe.j=integral(J1)",
    ];
    for settings in cases {
        sandbox.results(settings);
        let [n, j, functional] =
            ["n", "j", "functional"].map(|name| sandbox.column("job.run", name));
        assert!(drift(&n) < 0.01 && drift(&functional) < 1e-12, "{settings}: {n:?} {functional:?}");
        assert!((j[j.len() - 1] / j[0] + 1.0).abs() < 1e-3, "{settings}: {j:?}");
    }
}

/// The lower component is then large on the wall.
#[test]
fn a_snapshot_from_the_middle_of_a_reflection_starts_a_run() {
    let sandbox = Sandbox::new(WALL);
    let mass = sandbox.results("time.end=10")["mass"].as_f64().unwrap();
    sandbox.write("middle.h5", sandbox.bytes("job.run/fields/00000160.h5"));
    let end =
        sandbox.results("time.end=10 initial={psi1={file='middle.h5'},psi2={file='middle.h5'}}");
    // A snapshot has the means of neighbouring sites, which lose up to 0.4 % here.
    assert_near(&end["mass"], mass, 5e-3 * mass);
}

/// The upper component of a mode of a box is a product of sines, and the lower one follows from it.
#[test]
fn the_modes_of_a_box_converge_at_second_order() {
    let sandbox = Sandbox::new(WALL);
    let mode = "parameters={E='sqrt(5.25)',turn='exp(i*(0.3*x-0.4*y-E*t))',u='sin(x)*sin(2*y)*turn',v='(2*sin(x)*cos(2*y)-i*cos(x)*sin(2*y))*turn/(E+0.5)'} \
        model.mass=0.5 model.vector_potential=[0.3,-0.4] initial={psi1='u',psi2='v'} time.end=2 \
        observe={error='sqrt(integral(abs2(psi1-u)+abs2(psi2-v)))'}";
    for links in ["double-update", "formal"] {
        let [coarse, fine] = [20, 40].map(|n| {
            let axis = format!("{{from=0,to='pi',points={n}}}");
            let results = sandbox.results(&format!("{mode} grid={{x={axis},y={axis},boundary='dirichlet'}} time.step=1/{n} time.links={links}"));
            assert!(drift(&sandbox.column("job.run", "functional")) < 1e-12);
            results["error"].as_f64().unwrap()
        });
        assert!(fine < 0.01 && (coarse / fine).log2() > 1.9, "{links}: {coarse} {fine}");
    }
    let corner = "grid={x={from=0,to=3,points=7},y={from=0,to=2,points=5},z={from=-1,to=1,points=6},boundary='dirichlet'} \
        model.potential=sqrt(3-x)*y model.vector_potential=['y','sqrt(x)'] initial.psi3=1+x*z time.step=0.125 time.end=2";
    sandbox.results(corner);
    assert!(drift(&sandbox.column("job.run", "functional")) < 1e-12);
    sandbox.assert_repeats(corner, &[3], "time.end=1");
}

#[test]
fn formal_links_carry_the_flux_through_a_ring() {
    let sandbox = Sandbox::new(WALL);
    let ring = "parameters={} model.mass=0.5 initial={psi1=1} time.end=2 observe={lower='integral(abs2(psi2))/integral(rho)'}";
    let lower = |settings: &str| sandbox.results(&format!("{ring} {settings}"))["lower"].take();
    // A uniform spinor has H = -a σ + m σ₃.
    let exact = 0.49 / 0.74 * (2.0 * 0.74f64.sqrt()).sin().powi(2);
    let formal = "time.links=formal time.step=0.0125";
    assert_near(
        &lower(&format!(
            "{formal} grid={{x={{from=0,to=6,points=240}}}} model.vector_potential=[0.7]"
        )),
        exact,
        1e-5,
    );
    let torus = "grid={x={from=-1,to=0,points=20},y={from=0,to=1.5,points=30}}";
    assert_near(
        &lower(&format!("{formal} {torus} model.vector_potential=[0.42,-0.56]")),
        exact,
        3e-5,
    );
    let driven = format!("{torus} model.vector_potential=['sin(t)','0.3*t']");
    let expected = lower(&format!("{driven} time.scheme=splitting-4")).as_f64().unwrap();
    assert_near(&lower(&format!("{formal} {driven}")), expected, 1e-4);
}

const DOT: &str = r#"
task = "quantum-dot"

[dot]
radius = 70
hbar_v = 575.1
field_unit = "tesla"
points = 500

[spectrum]
m = [-2, -1]
valleys = [1]
energy = { from = -80, to = 80, points = 200 }
field = 5
"#;

fn energies(results: &Value) -> Vec<f64> {
    let levels = results["spectra"][0]["levels"].as_array().unwrap();
    levels.iter().map(|level| level["energy"].as_f64().unwrap()).collect()
}

#[test]
fn no_level_of_a_dot_is_missed_at_any_spacing_of_trial_energies() {
    let sandbox = Sandbox::new(DOT);
    let levels = |settings: &str| energies(&sandbox.results(settings));
    for points in [2, 200] {
        assert_eq!(levels(&format!("spectrum.energy.points={points}")).len(), 8);
        assert!((sandbox.column("job.run", "lowest_positive")[0] - 0.0269).abs() < 1e-4);
        assert_eq!(sandbox.summary("job.run")["warnings"], Value::Array(Vec::new()));
    }
    // The pair closes exponentially with the field.
    let pair = levels("spectrum.field=20 spectrum.m=[-1,-1] dot.points=4000");
    assert!(pair.len() == 2 && pair[1] > 0.0 && pair[1] < 1e-12 && pair[0] == -pair[1], "{pair:?}");
    for range in ["{from=0,to=10}", "{from=-10,to=0}", "{from=-10,to=7}"] {
        assert_eq!(levels(&format!("spectrum.m=[0,1] spectrum.energy={range}")), [0.0; 2]);
    }
    // The zeros of J₁ up to 100, and with central differences those of J₀ too.
    let plain = "dot={points=2000} spectrum={valleys=[1],energy={from=0.1,to=100,points=2}}";
    let zeros = levels(plain);
    assert!(
        zeros.len() == 31
            && zeros
                .iter()
                .zip(1..)
                .all(|(zero, n)| (zero / (PI * (f64::from(n) + 0.25)) - 1.0).abs() < 0.03)
    );
    assert_eq!(levels(&format!("{plain} spectrum.method=central-difference")).len(), 63);
    let central = "spectrum.method=central-difference spectrum.field=2 spectrum.energy.points";
    assert_eq!(levels(&format!("{central}=2")).len(), levels(&format!("{central}=20001")).len());
}

#[test]
fn a_mesh_that_is_too_coarse_for_a_dot_names_the_points_that_cure_it() {
    let sandbox = Sandbox::new(DOT);
    let strong =
        "dot.points=50 spectrum.field=30 spectrum.m=[-1,-1] spectrum.energy={from=10,to=200}";
    sandbox.results(strong);
    let warning = sandbox.summary("job.run")["warnings"][0]["message"].take();
    let points = warning.as_str().unwrap().split("raise dot.points to ").nth(1).unwrap();
    let levels = energies(&sandbox.results(&format!("{strong} dot.points={points}")));
    assert_eq!(sandbox.summary("job.run")["warnings"], Value::Array(Vec::new()));
    // A high gap acts as an infinite mass at its edge, where J₀ = J₁.
    let gap = "dot={potential_a='1e5*(r>0.8)',potential_b='-1e5*(r>0.8)'} spectrum={valleys=[1],energy={from=0,to=5}}";
    assert!((energies(&sandbox.results(gap))[0] - 1.4346957 / 0.8).abs() < 1e-3);
    assert_eq!(sandbox.summary("job.run")["warnings"], Value::Array(Vec::new()));
    // The first Landau level, ħv √(2eB/ħ).
    assert!(levels.len() == 1 && (levels[0] / 173.636 - 1.0).abs() < 0.01, "{levels:?}");
}

#[test]
fn the_levels_of_dots_and_rings_do_not_depend_on_units_or_on_the_zero_of_energy() {
    let sandbox = Sandbox::new(DOT);
    let problems = (-3..3i32, 0..2u8, any::<bool>(), -8.0..8.0f64, 0.0..3.0f64);
    seeded(
        12,
        (problems, -9.0..9.0f64, -25.0..9.0f64, -20.0..20.0f64),
        |((m, hole, is_zigzag, field, gap), length, energy, zero)| {
            let levels = |[length, energy, zero]: [f64; 3]| {
                let (edge, hole) =
                    (if is_zigzag { "zigzag" } else { "infinite-mass" }, 0.25 * f64::from(hole));
                let potential =
                    |sign: f64| format!("'{energy:e}*({zero}+{sign}*{gap}+2*(r/{length:e})^2)'");
                let dot = format!(
                    "dot={{radius={length:e},inner_radius={:e},hbar_v={:e},points=400,edge='{edge}',potential_a={},potential_b={}}}",
                    hole * length,
                    energy * length,
                    potential(1.0),
                    potential(-1.0)
                );
                let spectrum = format!(
                    "spectrum={{m=[{m},{m}],field={:e},energy={{from={:e},to={:e}}}}}",
                    field / (length * length),
                    (zero - 12.0) * energy,
                    (zero + 12.0) * energy
                );
                energies(&sandbox.results(&format!("{dot} {spectrum}")))
                    .iter()
                    .map(|level| level / energy - zero)
                    .collect::<Vec<_>>()
            };
            let (plain, other) =
                (levels([1.0, 1.0, 0.0]), levels([10f64.powf(length), 10f64.powf(energy), zero]));
            assert!(
                plain.len() == other.len()
                    && largest(plain.iter().zip(&other).map(|(a, b)| (a - b).abs())) < 1e-9,
                "{plain:?} {other:?}"
            );
        },
    );
}
