//! Memory that the system refuses ends the command with a message, where Rust would abort.
//!
//! The library foresees the large requests and returns errors for them. This catches the rest.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

use crate::{EXIT_BAD_INPUT, interrupt};

struct Reporting;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        let advice =
            "use fewer samples or columns (--column), a lower --rank or --path, or --linear-solver cg";
        let _ = writeln!(
            std::io::stderr(),
            "error: there is no memory for another {} MB; {advice}",
            bytes.div_ceil(1_000_000)
        );
        interrupt::try_remove_partial_file();
        std::process::exit(EXIT_BAD_INPUT.into());
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    crate::heap::advise(bytes);
    block
}

// SAFETY: every call goes to the system's allocator with the caller's own arguments.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
