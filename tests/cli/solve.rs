//! `proxsplit solve`.

use approx::abs_diff_eq;

use crate::support::{Folder, Run, STEPS_FIT, coordinate, numbers};

fn folder() -> Folder {
    (Folder::new().with("p.txt", "3\n-4\n"))
        .with("twice.mtx", coordinate("2 2 2\n1 1 2\n2 2 2"))
        .with("sum.mtx", coordinate("1 2 2\n1 1 1\n1 2 1"))
        .with("wide.mtx", coordinate("1 3 1\n1 1 1"))
}

#[track_caller]
fn assert_solves(options: &str, expected: &[f64]) {
    let x = numbers(&folder().run(&format!("solve {options} -o -")).exits(0).stdout);
    assert!(abs_diff_eq!(x[..], *expected, epsilon = 1e-5), "{options}: {x:?}");
}

#[test]
fn the_sets_give_their_projections() {
    for method in ["auto", "paper", "gradient"] {
        let options = format!("--map identity --point p.txt --method {method} --penalty");
        assert_solves(&format!("{options} l1-ball --radius 3"), &[1.0, -2.0]);
        assert_solves(&format!("{options} l2-ball --radius 1"), &[0.6, -0.8]);
        assert_solves(&format!("{options} linf-ball --radius 2"), &[2.0, -2.0]);
        assert_solves(&format!("{options} nonnegative"), &[3.0, 0.0]);
    }
}

#[test]
fn each_map_and_loss_is_used() {
    assert_solves("--map difference --point steps.txt --penalty cardinality --count 2", &STEPS_FIT);
    assert_solves("--map sum.mtx --point p.txt --penalty nonnegative", &[3.5, -3.5]);
    let squares = "--matrix twice.mtx --rhs p.txt --penalty l1 --lambda 2";
    assert_solves(&format!("--map difference {squares}"), &[1.0, -1.5]);
    for method in ["auto", "admm", "paper", "gradient"] {
        assert_solves(&format!("--map identity {squares} --method {method}"), &[1.0, -1.5]);
    }
}

#[test]
fn auto_hands_sparse_least_squares_to_regress() {
    let options = "--rhs p.txt --penalty mcp --lambda 1 --json";
    let stages = |command: &str| {
        let json = folder().run(&format!("{command} twice.mtx {options}")).exits(0).json();
        json["stages"].as_array().unwrap().iter().map(|stage| stage["name"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(stages("solve --map identity --matrix"), stages("regress"));
    assert_ne!(stages("solve --map identity --method admm --matrix"), stages("regress"));
}

#[test]
fn a_shuffled_difference_matrix_gets_the_proven_optimum() {
    let folder = (Folder::new().with("signal.txt", "1\n2\n7\n9\n"))
        .with("m.mtx", coordinate("3 4 6\n1 3 1\n1 4 -1\n2 1 -1\n2 2 1\n3 2 1\n3 3 -1"));
    let json = folder
        .run("solve --map m.mtx --point signal.txt --penalty cardinality --count 1 --json")
        .exits(0)
        .json();
    assert!(json["route"] == "potts" && json["lower_bound"] == 1.25 && json["objective"] == 1.25, "{json}");
    assert!(json["support"] == serde_json::json!([2]) && json["residuals"]["primal"].is_null(), "{json}");
}

#[test]
fn incomplete_or_mismatched_problems_are_refused() {
    let run = |options: &str| folder().run(&format!("solve --map {options}"));
    for (penalty, option) in [("l1", "--lambda"), ("cardinality", "--count"), ("l2-ball", "--radius")] {
        run(&format!("identity --matrix twice.mtx --rhs p.txt --penalty {penalty}")).refuses(2, &[option]);
    }
    run("identity --point p.txt --penalty nonnegative --lambda 1").refuses(2, &["--lambda"]);
    run("identity --penalty nonnegative").refuses(2, &["--point"]);
    run("identity --point p.txt --rhs p.txt --penalty nonnegative").refuses(2, &["--rhs"]);
    run("difference --point p.txt --penalty nonnegative --method gradient").refuses(2, &["identity"]);
    run("wide.mtx --point p.txt --penalty nonnegative").refuses(1, &["p.txt", "wide.mtx"]);
    run("wide.mtx --matrix twice.mtx --rhs p.txt --penalty nonnegative")
        .refuses(1, &["wide.mtx", "twice.mtx"]);
}

impl Folder {
    /// `solve` with these options, and with a `--term` for each of these.
    fn solve(&self, options: &str, terms: &[&str]) -> Run {
        let mut command = self.command(&format!("solve {options}"));
        command.args(terms.iter().flat_map(|term| ["--term", term])).output().unwrap().into()
    }
}

#[track_caller]
fn assert_terms_give(folder: &Folder, options: &str, terms: &[&str], expected: &[f64]) {
    let x = numbers(&folder.solve(&format!("{options} -o -"), terms).exits(0).stdout);
    assert!(abs_diff_eq!(x[..], *expected, epsilon = 1e-7), "{options} {terms:?}: {x:?}");
}

#[test]
fn every_kind_of_term_gives_its_proximal_map() {
    let folder = Folder::new().with("p.txt", "3\n-4\n1\n0\n").with("two words.txt", "7\n2\n7\n7\n");
    let cases: [(&str, [f64; 4]); 16] = [
        ("l1 lambda=2 centre=1", [1.0, -2.0, 1.0, 1.0]),
        ("l1 lambda=1 weights=0,1,2,3", [3.0, -3.0, 0.0, 0.0]),
        ("l1 lambda=2.5 group=2", [1.5, -2.0, 0.0, 0.0]),
        ("mcp lambda=2 shape=1.75", [7.0 / 3.0, -4.0, 0.0, 0.0]),
        ("l0 lambda=6 groups=\"two words.txt\"", [0.0, -4.0, 0.0, 0.0]),
        ("cardinality count=1 groups=1,0,1,1", [0.0, -4.0, 0.0, 0.0]),
        ("squares lambda=1", [1.5, -2.0, 0.5, 0.0]),
        ("quantile q=0.25 lambda=4", [2.0, -1.0, 0.0, 0.0]),
        ("total_variation lambda=100", [0.0; 4]),
        ("jumps count=1", [3.0, -1.0, -1.0, -1.0]),
        ("bounds lower=-1 upper=2,2,0.5,inf", [2.0, -1.0, 0.5, 0.0]),
        ("ball radius=3 norm=l1", [1.0, -2.0, 0.0, 0.0]),
        ("simplex total=4", [3.0, 0.0, 1.0, 0.0]),
        ("alphabet values=-1,2.5", [2.5, -1.0, 2.5, -1.0]),
        ("rank rank=0 shape=2x2", [0.0; 4]),
        ("nuclear-norm lambda=0 shape=2x2", [3.0, -4.0, 1.0, 0.0]),
    ];
    for (term, expected) in cases {
        assert_terms_give(&folder, "--point p.txt", &[term], &expected);
    }
}

#[test]
fn every_loss_and_a_quadratic_with_open_bounds_are_stated() {
    let array = |body: &str| format!("%%MatrixMarket matrix array real general\n2 1\n{body}\n");
    let folder =
        (folder().with("ones.txt", "1\n1\n1\n").with("b.txt", "1\n0\n1\n").with("w.txt", "1\n1\n2\n"))
            .with("l.txt", "-inf\n3\n")
            .with("u.mtx", array("-2\nInfinity"));
    let samples = "--matrix ones.txt --rhs b.txt --weights w.txt --loss";
    for (loss, expected) in
        [("squared", 0.75), ("logistic", 3f64.ln()), ("poisson", 0.75f64.ln()), ("huber --scale 0.3", 0.9)]
    {
        assert_terms_give(&folder, &format!("{samples} {loss}"), &["bounds"], &[expected]);
    }
    let quadratic = "--quadratic twice.mtx --linear p.txt";
    assert_terms_give(&folder, quadratic, &[], &[-1.5, 2.0]);
    assert_terms_give(&folder, quadratic, &["bounds lower=l.txt upper=u.mtx"], &[-2.0, 3.0]);
    assert_terms_give(&folder, "--linear p.txt", &["nonnegative", "bounds upper=5 map=sum.mtx"], &[0.0, 5.0]);
    assert_terms_give(&folder, "", &["squares lambda=1", "bounds lower=4 map=sum.mtx"], &[2.0, 2.0]);
    folder.solve("--point l.txt", &["nonnegative"]).refuses(1, &["l.txt", "not finite"]);
}

#[test]
fn the_table_the_json_and_the_plot_show_each_term() {
    let (folder, terms) = (Folder::new(), ["l1 lambda=1 map=difference", "bounds upper=8"]);
    let json = folder.solve("--point steps.txt --json --table t.csv --plot p.svg", &terms).exits(0).json();
    assert_eq!((&json["terms"][0]["term"], &json["terms"][1]["binding"]), (&terms[0].into(), &2.into()));
    assert!(
        folder.read("t.csv").starts_with("term,row,Mx,multiplier\n0,")
            && folder.read("t.csv").contains("\n1,3,8.0,")
    );
    assert!(terms.iter().all(|term| folder.read("p.svg").contains(term)));
    let conflict = folder.solve("--point steps.txt", &["bounds upper=0", "bounds lower=1 upper=2"]).exits(3);
    assert!(conflict.stderr.contains("of term 0") && conflict.stdout.contains("1, bounds lower=1 upper=2"));
}

#[test]
fn a_wrong_term_is_quoted_with_its_keys() {
    let keys = "l1 takes the keys lambda, weights, group, groups, centre, map";
    let cases = [
        ("l1 lamda=2", 2, "no key lamda"),
        ("l1", 2, "lambda is needed"),
        ("l1 lambda", 2, "key=value"),
        ("l1 lambda=1 lambda=2", 2, "twice"),
        ("l1 lambda=much", 2, "must be a number"),
        ("l1 lambda=-1", 1, "not negative"),
        ("l1 lambda=1 weights=steps.txt", 1, "-5 at index 5"),
        ("l1 lambda=1 weights=1,2,3,4,5,6,7,8", 1, "length 8"),
        ("l1 lambda=1 map=absent.mtx", 1, "absent.mtx"),
    ];
    for (term, code, cause) in cases {
        folder()
            .solve("--point p.txt", &["nonnegative", term])
            .refuses(code, &[&format!("'{term}'"), cause, keys]);
    }
    folder()
        .solve("--point p.txt", &["lasso lambda=1"])
        .refuses(2, &["'lasso lambda=1'", "l1, lhalf", "simplex"]);
    folder().solve("", &["nonnegative"]).refuses(2, &["how long x is"]);
}
