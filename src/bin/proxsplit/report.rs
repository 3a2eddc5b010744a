//! A solver's report as text and as JSON.

use proxsplit::{Report, Status};
use serde_json::json;

use crate::json::Object;
use crate::text::{Fact, counted, duration, grouped, labelled, number};

/// The keys that every solving command shares.
pub fn json<'a>(report: &Report) -> Object<'a> {
    Object::default()
        .with("status", report.status.name())
        .with("route", report.route.name())
        .with("objective", report.objective)
        .with("iterations", report.iterations)
        .with("seconds", report.seconds)
        .with("stages", json!(report.stages))
        .with("residual", report.residuals.max())
        .with("residuals", json!(report.residuals))
        .with("lower_bound", report.lower_bound)
        .with("gap", report.gap)
        .with("certificate", json!(report.certificate))
        .with("theory", json!(report.theory))
        .with("linear", json!(report.linear))
}

/// A labelled line for each fact, with the command's `own` after the objective.
pub fn text(report: &Report, own: Vec<Fact>) -> String {
    let iterations = counted(report.iterations, "iteration");
    let stages: Vec<String> =
        report.stages.iter().map(|stage| format!("{} {}", stage.name, grouped(stage.iterations))).collect();
    let mut facts = vec![
        ("status", format!("{} after {iterations} in {}", report.status, duration(report.seconds))),
        ("objective", number(report.objective, 10)),
    ];
    facts.extend(own);
    facts.extend(report.lower_bound.map(|bound| ("lower bound", number(bound, 10))));
    facts.extend(report.gap.map(|gap| ("gap", number(gap, 2))));
    facts.push(("residual", number(report.residuals.max(), 2)));
    facts.push(("route", report.route.to_string()));
    facts.extend((!stages.is_empty()).then(|| ("stages", stages.join(", "))));
    facts.push(("theory", theory(report)));
    facts.extend(report.theory.notes.iter().map(|note| ("", note.clone())));
    labelled(&facts)
}

/// The status and the objective, for a plot's subtitle.
pub fn brief(report: &Report) -> String {
    format!("{}, objective {}", report.status, number(report.objective, 7))
}

fn theory(report @ Report { theory, .. }: &Report) -> String {
    if report.certificate.is_some() {
        return "proven to have no solution".into();
    } else if report.is_optimal() {
        return "proven optimal".into();
    } else if report.lower_bound.is_some() {
        return "the optimum is no less than the bound".into();
    }
    let covers = if theory.holds { "covers" } else { "does not cover" };
    let beta = match (theory.beta, theory.beta_required) {
        (Some(beta), Some(required)) => {
            format!(" (β = {}, needs > {})", number(beta, 4), number(required, 4))
        }
        _ => String::new(),
    };
    format!("the convergence theorem {covers} the last stage{beta}")
}

/// What to tell the user of a run that did not converge.
pub fn warning(report: &Report) -> Option<String> {
    let cause = match report.status {
        Status::Converged => return None,
        Status::Infeasible | Status::Unbounded => {
            return Some(format!("{}. {}", report.status, report.theory.notes.first()?));
        }
        Status::IterationLimit => "--max-iter was reached",
        Status::TimeLimit => "--time-limit was reached",
        Status::Stopped => "interrupted",
        other => other.name(),
    };
    Some(format!("not converged ({cause}); the result is the best point found"))
}
