//! A report in a few lines of text.

use std::fmt;

use super::Report;

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { status, route, objective, iterations, seconds, theory, .. } = self;
        let plural = if *iterations == 1 { "" } else { "s" };
        writeln!(formatter, "status       {status} after {iterations} iteration{plural} in {seconds:.3} s")?;
        writeln!(formatter, "route        {route}")?;
        writeln!(formatter, "objective    {objective:.9e}")?;
        if let Some(bound) = self.lower_bound {
            writeln!(formatter, "lower bound  {bound:.9e}")?;
        }
        if let Some(gap) = self.gap {
            writeln!(formatter, "gap          {gap:.1e}")?;
        }
        writeln!(formatter, "residual     {:.1e}", self.residuals.max())?;
        for operator in &self.operators {
            let (name, forward, backward) = (&operator.name, operator.products, operator.adjoint_products);
            writeln!(formatter, "products     {forward} with {name}, and {backward} with its adjoint")?;
        }
        let verdict = match (self.is_optimal(), self.lower_bound, theory.holds) {
            _ if self.certificate.is_some() => "proven to have no solution",
            (true, ..) => "proven optimal",
            (_, Some(_), _) => "the optimum is no less than the bound",
            (.., true) => "the convergence theorem covers the last stage",
            (.., false) => "the convergence theorem does not cover the last stage",
        };
        write!(formatter, "theory       {verdict}")?;
        theory.notes.iter().try_for_each(|note| write!(formatter, "\n             {note}"))
    }
}
