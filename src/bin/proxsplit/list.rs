//! Lists of numbers that are typed as arguments.

/// The numbers of a list with commas, if the text is one.
pub fn listed(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|number| number.parse().ok()).collect()
}

/// Labels that sort as these numbers do.
pub fn ranks(numbers: &[f64]) -> Vec<usize> {
    let mut sorted = numbers.to_vec();
    sorted.sort_by(f64::total_cmp);
    numbers.iter().map(|number| sorted.partition_point(|other| other < number)).collect()
}
