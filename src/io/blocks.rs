//! Cuts a stream into blocks of whole lines, and parses them in parallel.
//!
//! The cuts depend on the content alone, so results and errors are the same on any number of threads.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::mpsc::{Receiver, sync_channel};

use rayon::Yield;

use super::error::{Fault, Result};
use super::source::Stream;
use super::text::{count, is_comment, split_line, trim};

const BLOCK_BYTES: usize = 1 << 18;
/// Blocks that may be read ahead of the one that is consumed.
const PENDING_BLOCKS: usize = 32;

/// Whole lines, each ended by a line feed whatever the file used.
pub(super) struct TextBlock {
    pub text: Vec<u8>,
    pub first_line: u64,
}

/// A line without its outer blanks.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub text: &'a [u8],
    pub number: u64,
    /// Where the next line starts in the block.
    pub end: usize,
}

impl TextBlock {
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', &self.text).zip(self.first_line..).map(move |(end, number)| {
            let text = trim(&self.text[std::mem::replace(&mut start, end + 1)..end]);
            Line { text, number, end: end + 1 }
        })
    }

    /// The lines that are neither empty nor comments.
    pub fn content(&self) -> impl Iterator<Item = Line<'_>> {
        self.lines().filter(|line| !line.text.is_empty() && !is_comment(line.text))
    }

    /// What is left from the start of a line on.
    pub fn skip(mut self, offset: usize) -> Self {
        self.first_line += count(b'\n', &self.text[..offset]) as u64;
        self.text.drain(..offset);
        self
    }
}

/// The start of a file, from which its form is found.
pub(super) struct Head {
    pub block: TextBlock,
    pub is_whole_file: bool,
}

pub(super) struct TextBlocks<'a> {
    stream: Stream<'a>,
    /// Bytes read past the last cut.
    carried: Vec<u8>,
    /// The text of a block that is done with. New memory would have to be cleared before each read.
    spare: Vec<u8>,
    next_line: u64,
    max_line_length: usize,
    ended: bool,
}

impl<'a> TextBlocks<'a> {
    pub fn new(stream: Stream<'a>, max_line_length: usize) -> Self {
        Self { stream, carried: Vec::new(), spare: Vec::new(), next_line: 1, max_line_length, ended: false }
    }

    /// The first blocks as one: enough of them for 200 lines of content, unless that is very much text.
    pub fn head(&mut self) -> Result<Head> {
        let mut head = TextBlock { text: Vec::new(), first_line: 1 };
        let (mut lines, mut blocks) = (0, 0);
        while lines < 200 && (blocks < 3 || head.text.len() < 16 << 20) {
            let Some(block) = self.next()? else { break };
            lines += block.content().take(200).count();
            blocks += 1;
            head.text.extend(block.text);
        }
        if head.text.starts_with("\u{FEFF}".as_bytes()) {
            head.text.drain(..3);
        }
        Ok(Head { block: head, is_whole_file: self.ended })
    }

    /// Parses `first` and all later blocks, and hands each result to `consume` in the file's order.
    /// The calling thread reads and consumes while the pool parses.
    pub fn parse<T: Send>(
        mut self,
        first: TextBlock,
        parse: impl Fn(&TextBlock) -> Result<T> + Sync,
        mut consume: impl FnMut(&TextBlock, T) -> Result<()>,
    ) -> Result<()> {
        consume(&first, parse(&first)?)?;
        // A short file starts no thread.
        if self.ended {
            return Ok(());
        }
        let (parse, mut pending, mut reading) = (&parse, VecDeque::new(), Ok(true));
        rayon::in_place_scope_fifo(|scope| {
            loop {
                while matches!(reading, Ok(true)) && pending.len() < PENDING_BLOCKS {
                    reading = self.next().map(|block| {
                        let Some(block) = block else { return false };
                        let (sender, receiver) = sync_channel(1);
                        scope.spawn_fifo(move |_| drop(sender.send((parse(&block), block))));
                        pending.push_back(receiver);
                        true
                    });
                }
                // A fault in reading comes after those of the lines before it.
                let Some((result, block)) = pending.pop_front().and_then(wait_for) else {
                    return reading.map(drop);
                };
                consume(&block, result?)?;
                self.spare = block.text;
            }
        })
    }

    fn next(&mut self) -> Result<Option<TextBlock>> {
        let (mut text, mut length) = (std::mem::take(&mut self.spare), self.carried.len());
        if text.is_empty() && !self.ended {
            // Fresh zeros cost nothing until they are written, and a short file writes few.
            text = vec![0; length + BLOCK_BYTES];
        }
        text.resize(if self.ended { length } else { length + BLOCK_BYTES }, 0);
        text[..length].copy_from_slice(&std::mem::take(&mut self.carried));
        while !self.ended {
            let searched = length.saturating_sub(1);
            text.resize(length + BLOCK_BYTES, 0);
            length += fill(&mut self.stream, &mut text[length..])?;
            if length < text.len() {
                text.truncate(length);
                self.ended = true;
            } else if let Some(end) = last_line_end(&text[searched..]) {
                self.carried = text.split_off(outside_quotes(&text[..=searched + end]));
                break;
            } else if text.len() - line_start(&text) > self.max_line_length {
                return Err(self.too_long(self.next_line + count(b'\n', &text) as u64));
            }
        }
        if text.is_empty() {
            return Ok(None);
        }
        unify_line_ends(&mut text);
        let block = TextBlock { text, first_line: self.next_line };
        self.check_lengths(&block)?;
        self.next_line += count(b'\n', &block.text) as u64;
        Ok(Some(block))
    }

    fn check_lengths(&self, block: &TextBlock) -> Result<()> {
        let (mut rest, mut number) = (&block.text[..], block.first_line);
        while rest.len() > self.max_line_length {
            let (line, later) = split_line(rest);
            if line.len() > self.max_line_length {
                return Err(self.too_long(number));
            }
            (rest, number) = (later, number + 1);
        }
        Ok(())
    }

    fn too_long(&self, line: u64) -> Fault {
        Fault::limit("the line's length in bytes", self.max_line_length as u64, "--max-line-length").at(line)
    }
}

/// Reads until the room is full or the stream ends, and returns the number of bytes.
fn fill(stream: &mut Stream<'_>, room: &mut [u8]) -> Result<usize> {
    let mut length = 0;
    while length < room.len() {
        match stream.read(&mut room[length..]) {
            Ok(0) => break,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => (),
            more => length += more?,
        }
    }
    Ok(length)
}

/// `None` if the task has panicked. A thread of the pool works while it waits, since no other may be free to.
fn wait_for<T>(receiver: Receiver<T>) -> Option<T> {
    loop {
        if let Ok(value) = receiver.try_recv() {
            return Some(value);
        } else if rayon::yield_now() != Some(Yield::Executed) {
            return receiver.recv().ok();
        }
    }
}

/// A carriage return at the very end does not count: its line feed may be yet to come.
fn last_line_end(text: &[u8]) -> Option<usize> {
    memchr::memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text))
}

/// Where the last line starts. Only the lines carried over from the block before can precede it.
fn line_start(text: &[u8]) -> usize {
    last_line_end(&text[..text.len().min(BLOCK_BYTES)]).map_or(0, |end| end + 1)
}

/// The length of whole lines to keep so that a quoted cell of several lines is not cut in two.
fn outside_quotes(lines: &[u8]) -> usize {
    const LONGEST_CELL: usize = 1 << 14;
    let mut open = count(b'"', lines) % 2 == 1;
    for at in (0..lines.len()).rev().take(LONGEST_CELL) {
        match lines[at] {
            b'"' => open = !open,
            b'\n' | b'\r' if !open => return at + 1,
            _ => {}
        }
    }
    lines.len()
}

fn unify_line_ends(text: &mut Vec<u8>) {
    if let Some(first) = memchr::memchr(b'\r', text) {
        let (mut kept, mut after_return) = (first, false);
        for at in first..text.len() {
            let byte = text[at];
            text[kept] = if byte == b'\r' { b'\n' } else { byte };
            kept += usize::from(!(after_return && byte == b'\n'));
            after_return = byte == b'\r';
        }
        text.truncate(kept);
    }
    if text.last() != Some(&b'\n') {
        text.push(b'\n');
    }
}
