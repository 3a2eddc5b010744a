//! Where a result goes: checked before the solve, and written whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Result, interrupt};

/// The system's own limit on a chain of symbolic links.
const MOST_LINKS: usize = 40;

pub struct Destination {
    /// The path as the user wrote it.
    pub path: PathBuf,
    route: Route,
}

enum Route {
    StandardOutput,
    /// A device, a pipe or an inherited descriptor, which a rename would destroy or miss.
    Stream,
    /// A writable file in a folder that takes no new file.
    Overwrite,
    /// A temporary file, which takes the place of this path when complete.
    Replace(PathBuf),
}

impl Destination {
    pub fn standard_output() -> Self {
        Self { path: "standard output".into(), route: Route::StandardOutput }
    }

    /// Checks that `path` can be written and is none of the `inputs`. Changes nothing.
    pub fn check(path: &Path, inputs: &[&Path]) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::standard_output());
        }
        let route = route(path).map_err(|error| cannot_write(path, error))?;
        let destination = Self { path: path.to_owned(), route };
        if !destination.is_stream() && inputs.iter().any(|input| is_same_file(input, path)) {
            return Err(cannot_write(path, "it is also an input, which would be lost").into());
        }
        Ok(destination)
    }

    pub fn is_standard_output(&self) -> bool {
        matches!(self.route, Route::StandardOutput)
    }

    /// Whether writing both would mix them up or lose one.
    pub fn collides_with(&self, other: &Self) -> bool {
        let place = |file: &Path| Some(folder(file).canonicalize().ok()?.join(file.file_name()?));
        match (&self.route, &other.route) {
            (Route::StandardOutput, Route::StandardOutput) => true,
            (Route::Overwrite, Route::Overwrite) => place(&self.path) == place(&other.path),
            (Route::Replace(one), Route::Replace(another)) => {
                place(one) == place(another) || is_same_file(one, another)
            }
            _ => false,
        }
    }

    pub fn is_stream(&self) -> bool {
        matches!(self.route, Route::StandardOutput | Route::Stream)
    }

    /// Writes the contents. A reader that closes its pipe has had all it wants, which is no error.
    pub fn write(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let fill = |sink: &mut dyn Write| {
            let mut sink = BufWriter::with_capacity(1 << 16, sink);
            contents(&mut sink)?;
            sink.flush()
        };
        let written = match &self.route {
            Route::StandardOutput => fill(&mut io::stdout().lock()),
            Route::Stream => {
                OpenOptions::new().append(true).open(&self.path).and_then(|mut to| fill(&mut to))
            }
            Route::Overwrite => overwrite(&self.path).and_then(|mut to| fill(&mut to)),
            Route::Replace(target) => replace(target, fill),
        };
        match written {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(cannot_write(&self.path, error).into())
            }
            _ => Ok(()),
        }
    }
}

pub fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> String {
    format!("cannot write {}: {reason}", path.display())
}

fn route(path: &Path) -> io::Result<Route> {
    let existing = match fs::metadata(path) {
        Ok(metadata) => Some(metadata),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let ends_as_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if ends_as_folder || existing.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::Error::other("it is a folder"));
    }
    if existing.as_ref().is_some_and(is_standard_output) {
        return Ok(Route::StandardOutput);
    }
    // The file behind a symbolic link is replaced, and the link stays.
    let follow = |link: &PathBuf| fs::read_link(link).ok().map(|next| folder(link).join(next));
    let chain: Vec<PathBuf> = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).collect();
    if let Some(metadata) = &existing {
        if !metadata.is_file()
            || chain.iter().any(|link| link.starts_with("/dev/fd") || link.starts_with("/proc"))
        {
            return Ok(Route::Stream);
        }
        // A rename would pass over the file's own protection.
        OpenOptions::new().write(true).open(path)?;
    }
    let target = chain.last().map_or(path, PathBuf::as_path);
    match interrupt::uninterrupted(|_| temporary_beside(target).map(drop)) {
        Ok(()) => Ok(Route::Replace(target.to_owned())),
        Err(error) if existing.is_some() && error.kind() == ErrorKind::PermissionDenied => {
            Ok(Route::Overwrite)
        }
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(io::Error::other(format!("there is no folder {}", folder(target).display())))
        }
        Err(error) => Err(error),
    }
}

fn overwrite(path: &Path) -> io::Result<File> {
    // Asking to create it too would be refused for another user's file in a sticky folder.
    OpenOptions::new().write(true).truncate(true).open(path)
}

/// Fills a temporary file and renames it. Where that would lose the target's owner or links, or fails, its bytes are
/// copied instead; and if that fails too, it is kept.
fn replace(target: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut temporary = interrupt::uninterrupted(|partial| {
        temporary_beside(target).inspect(|temporary| *partial = Some(temporary.path().to_owned()))
    })?;
    let filled = fill(temporary.as_file_mut());
    interrupt::uninterrupted(|partial| {
        *partial = None;
        filled?;
        if can_stand_for(temporary.as_file(), target) {
            let Err(failure) = temporary.persist(target) else { return Ok(()) };
            temporary = failure.file;
        }
        let copied =
            temporary.rewind().and_then(|()| io::copy(temporary.as_file_mut(), &mut overwrite(target)?));
        let Err(error) = copied else { return Ok(()) };
        Err(io::Error::other(format!("{error}; the result is in {}", temporary.keep()?.1.display())))
    })
}

/// Gives a new file the target's owner and group, and says whether a rename would then lose nothing.
#[cfg(unix)]
fn can_stand_for(new: &File, target: &Path) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let Ok(old) = fs::metadata(target) else { return true };
    let has_owner = new.metadata().is_ok_and(|new| (new.uid(), new.gid()) == (old.uid(), old.gid()));
    old.nlink() == 1 && (has_owner || fchown(new, Some(old.uid()), Some(old.gid())).is_ok())
}

#[cfg(not(unix))]
fn can_stand_for(_: &File, _: &Path) -> bool {
    true
}

/// Whether two paths lead to one file, by links of either kind.
fn is_same_file(one: &Path, another: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|file| (file.dev(), file.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    identity(one).is_some_and(|one| Some(one) == identity(another))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A new file in the target's folder, with the target's permissions, or else those of any new file.
fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let create = |path: &Path| File::create_new(path);
    let temporary = tempfile::Builder::new().prefix(".proxsplit-").make_in(folder(target), create)?;
    if let Ok(metadata) = fs::metadata(target) {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    Ok(temporary)
}

#[cfg(unix)]
fn is_standard_output(file: &fs::Metadata) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    let ours =
        io::stdout().as_fd().try_clone_to_owned().and_then(|descriptor| File::from(descriptor).metadata());
    // A terminal or /dev/null can take several writers.
    !file.file_type().is_char_device()
        && ours.is_ok_and(|ours| (ours.dev(), ours.ino()) == (file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn is_standard_output(_: &fs::Metadata) -> bool {
    false
}
