//! A solver's report as text and as JSON.

use proxsplit::{Report, Residuals, Status};
use serde_json::{Value, json};

use crate::json::Object;
use crate::text::{Fact, counted, duration, grouped, labelled, number};

/// The keys that every solving command shares.
pub fn json<'a>(report: &Report) -> Object<'a> {
    let Report { residuals, theory, .. } = report;
    let stages = (report.stages.iter())
        .map(|stage| json!({ "name": stage.name, "iterations": stage.iterations, "seconds": stage.seconds }));
    let conditions = (theory.conditions.iter())
        .map(|claim| json!({ "name": claim.name, "statement": claim.statement, "holds": claim.holds }));
    let linear = report.linear.as_ref().map(|linear| {
        json!({
            "method": linear.method,
            "system": linear.system,
            "fill": linear.fill,
            "analyses": linear.analyses,
            "factorisations": linear.factorisations,
            "cg_iterations": linear.cg_iterations,
            "cg_tolerances": linear.cg_tolerances,
        })
    });
    let theory = json!({
        "holds": theory.holds,
        "sigma": theory.sigma,
        "sigma_source": theory.sigma_source,
        "beta": theory.beta,
        "beta_required": theory.beta_required,
        "conditions": conditions.collect::<Value>(),
        "notes": theory.notes,
    });
    let Residuals { primal, dual, subgradient, .. } = residuals;
    Object::default()
        .with("status", report.status.name())
        .with("objective", report.objective)
        .with("iterations", report.iterations)
        .with("seconds", report.seconds)
        .with("stages", stages.collect::<Value>())
        .with("residual", residuals.max())
        .with("residuals", json!({ "primal": primal, "dual": dual, "subgradient": subgradient }))
        .with("lower_bound", report.lower_bound)
        .with("theory", theory)
        .with("linear", linear)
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
    facts.push(("residual", number(report.residuals.max(), 2)));
    facts.extend((!stages.is_empty()).then(|| ("stages", stages.join(", "))));
    facts.push(("theory", theory(report)));
    facts.extend(report.theory.notes.iter().map(|note| ("", note.clone())));
    labelled(&facts)
}

/// The status and the objective, for a plot's subtitle.
pub fn brief(report: &Report) -> String {
    format!("{}, objective {}", report.status, number(report.objective, 7))
}

fn theory(Report { theory, status, lower_bound, .. }: &Report) -> String {
    if lower_bound.is_some() {
        return if *status == Status::Converged {
            "proven optimal"
        } else {
            "the optimum lies between the bound and the objective"
        }
        .into();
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
        Status::IterationLimit => "--max-iter was reached",
        Status::TimeLimit => "--time-limit was reached",
        Status::Stopped => "interrupted",
        other => other.name(),
    };
    Some(format!("not converged ({cause}); the result is the best point found"))
}
