//! Images and graphs: how good their regions are, and how time and memory grow.

use proxsplit::Regions;
use proxsplit::prox::Shape;

use crate::planted::{Small, cartoon, deblurred, geometric, noisy, potts_objective};
use crate::support::Random;
use crate::timing::{medians, peak_bytes, seconds};

pub fn quality() {
    let (mut equal, mut proven, mut worst) = (0, 0, 0.0f64);
    for small in (0..1000).map(Small::new) {
        let (report, optimum) = (small.fit(Regions::lambda(small.lambda)).report, small.optimum());
        assert!(report.lower_bound.unwrap() <= optimum + 1e-12);
        equal += usize::from(report.objective <= optimum + 1e-9);
        proven += usize::from(report.is_optimal());
        worst = worst.max(report.objective / optimum.max(1e-9));
    }
    println!(
        "  up to 12 nodes: {equal} of 1,000 equal enumeration, {proven} are proven; at worst {worst:.4} of it"
    );
    for sigma in [0.1, 0.3] {
        let mut random = Random::new(0);
        let (edges, labels) = geometric(1_000_000, 8.0, &mut random);
        let values = noisy(&labels, sigma, &mut random);
        let fit = Regions::default().fit_graph(&values, &edges, None, None).unwrap();
        let planted = potts_objective(&labels, &values, &vec![1.0; labels.len()], &edges, |_| fit.lambda);
        let report = fit.report;
        println!(
            "  a geometric graph of 10^6 nodes, noise {sigma}: {:.5} of the planted fit, in {:.1} s; the bound is {:.4} of that",
            report.objective / planted,
            report.seconds,
            report.lower_bound.unwrap() / report.objective
        );
    }
    for (seed, (width, sigma)) in (0..).zip([(1.0, 0.1), (2.0, 0.05), (2.0, 0.01), (4.0, 0.02)]) {
        let (fit, planted) = deblurred(512, width, sigma, seed);
        println!(
            "  a 512² cartoon, blur {width}, noise {sigma}, a fifth missing: {:.5} of the planted fit, {} regions, {} in {:.1} s",
            fit.report.objective / planted,
            fit.sizes.len(),
            fit.report.status,
            fit.report.seconds
        );
    }
}

pub fn growth() {
    let image = |side: usize| noisy(&cartoon(side), 0.1, &mut Random::new(0));
    let time = |model: &Regions, image: &[f64]| {
        seconds(|| model.fit_image(image, &[image.len().isqrt(); 2], None).unwrap())
    };
    for (name, shape, side) in [("l0", Shape::L0, 4096), ("l1", Shape::L1, 1024)] {
        let (model, small, mut large) = (Regions::default().penalty(shape), image(512), 0.0);
        let [small] = medians(5, [&mut || time(&model, &small)]);
        let image = image(side);
        let bytes = peak_bytes(|| large = time(&model, &image)).unwrap_or(f64::NAN) / image.len() as f64;
        println!(
            "  {name}: 512² in {small:.2} s; {side}² in {:.0} times that, and {bytes:.0} bytes a pixel",
            large / small
        );
    }
}
