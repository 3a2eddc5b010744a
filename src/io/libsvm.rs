//! The LIBSVM and SVMlight format: on each line a label, then `index:value` for each feature that is not zero.

use super::blocks::{Head, TextBlock, TextBlocks};
use super::data::Matrix;
use super::error::{Fault, Result};
use super::market::{MarketEntry, assemble};
use super::memory;
use super::number::{Cell, Notation, is_number};
use super::settings::ReadSettings;
use super::text::{quote, words};

/// The label and the features of a line, without a remark or a query's number.
fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let line = memchr::memchr(b'#', line).map_or(line, |remark| &line[..remark]);
    words(line).filter(|word| !word.starts_with(b"qid:"))
}

fn feature(word: &[u8]) -> Option<(u32, &[u8])> {
    let colon = memchr::memchr(b':', word)?;
    let index = str::from_utf8(&word[..colon]).ok().filter(|index| !index.starts_with('+'))?.parse().ok()?;
    Some((index, &word[colon + 1..]))
}

/// Whether the first lines are of this form, and are not a number beside times of day.
pub(super) fn is_libsvm(head: &Head, name: &str, settings: &ReadSettings) -> bool {
    let lines = || head.block.content().take(200).map(|line| line.text);
    let features = || lines().flat_map(|line| fields(line).skip(1).take(100));
    let has_label =
        |line| fields(line).next().is_some_and(|label| label.split(|&byte| byte == b',').all(is_number));
    let is_clock = |word| {
        feature(word).is_some_and(|(hours, rest)| hours <= 24 && matches!(rest, [b'0'..=b'5', b'0'..=b'9']))
    };
    let is_named =
        [".svm", ".libsvm", ".svmlight"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending));
    let is_feature = |word| feature(word).is_some_and(|(_, value)| is_number(value));
    settings.delimiter.is_none()
        && lines().next().is_some_and(has_label)
        && features().next().is_some_and(is_feature)
        && 2 * features().filter(|word| is_feature(word)).count() > features().count()
        && (is_named || !features().all(is_clock))
}

fn number(word: &[u8], role: &str) -> Result<f64> {
    match Notation::PLAIN.read(word) {
        Cell::Number(value) => Ok(value),
        _ => Err(Fault::malformed(format!("the {role} {} is not one finite number", quote(word)))),
    }
}

/// The labels, and the entries with rows counted from the block's first.
fn parse(block: &TextBlock) -> Result<(Vec<f64>, Vec<MarketEntry>)> {
    let (mut labels, mut entries) = (Vec::new(), Vec::<MarketEntry>::new());
    for line in block.content() {
        let (mut words, row, first) = (fields(line.text), labels.len() as u32, entries.len());
        labels
            .push(number(words.next().unwrap_or_default(), "label").map_err(|fault| fault.at(line.number))?);
        for word in words {
            let fault = || Fault::malformed(format!("{} is not a feature such as 3:0.5", quote(word)));
            let entry = feature(word)
                .ok_or_else(fault)
                .and_then(|(column, value)| Ok(MarketEntry { row, column, value: number(value, "value")? }));
            entries.push(entry.map_err(|fault| fault.at(line.number))?);
        }
        entries[first..].sort_by_key(|entry| entry.column);
        if let Some(pair) = entries[first..].windows(2).find(|pair| pair[0].column == pair[1].column) {
            return Err(
                Fault::malformed(format!("feature {} is given twice", pair[0].column)).at(line.number)
            );
        }
    }
    Ok((labels, entries))
}

pub(super) fn read(head: Head, blocks: TextBlocks<'_>, settings: &ReadSettings) -> Result<Matrix> {
    let (mut labels, mut parts, mut count) = (Vec::new(), Vec::new(), 0);
    blocks.parse(head.block, parse, |_, (own, mut entries)| {
        let rows = u32::try_from(labels.len() + own.len())
            .map_err(|_| Fault::unsupported(format!("no more than {} rows can be read", u32::MAX)))?;
        entries.iter_mut().for_each(|entry| entry.row += rows - own.len() as u32);
        count += entries.len();
        labels.extend(own);
        parts.push(entries);
        settings.check_entries(count + labels.len()).and(memory::check::<MarketEntry>(count))
    })?;
    let columns = || parts.iter().flatten().map(|entry| entry.column);
    let (first, last) = (columns().min().unwrap_or(1).min(1), columns().max().unwrap_or(0));
    let width = (last as usize + 1).saturating_sub(first as usize);
    settings.check_shape(labels.len(), width, count)?;
    parts.iter_mut().flatten().for_each(|entry| entry.column -= first);
    let entries = assemble::matrix(labels.len(), width, parts, settings.by_columns)?;
    // Results count columns from 0, so the file's own numbers serve as names.
    let names = if width <= count {
        (0..width).map(|column| format!("feature {}", column + first as usize)).collect()
    } else {
        Vec::new()
    };
    Ok(Matrix { names, response: Some(labels), ..Matrix::of(entries, Vec::new()) })
}
