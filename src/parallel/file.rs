//! A file seen through a rank's share of an array: by collective MPI-IO, or by plain positioned reads
//! and writes on one rank and where MPI-IO cannot take the path. All calls are collective, the drop too.

use super::{Comm, Share};
use mpi::ffi;
use std::ffi::{CStr, CString, c_int};
use std::fs::{File, OpenOptions};
use std::io::{Error, Result};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Open MPI adds suffixes to a path within a buffer of 256 bytes, and aborts if they do not fit.
const LONGEST_MPI_PATH: usize = 180;

/// Whether MPI-IO can be given a path. ROMIO takes what stands before a colon for a file system's name.
pub fn suits_mpi_io(path: &Path) -> bool {
    let bytes = path.as_os_str().as_bytes();
    bytes.len() <= LONGEST_MPI_PATH && !bytes.contains(&b':')
}

enum Handle {
    Plain(File),
    Mpi(ffi::MPI_File),
}

pub struct SharedFile {
    handle: Handle,
    /// The array in view, and the byte at which it starts.
    share: Share,
    offset: u64,
}

fn outcome(code: c_int) -> Result<()> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let (mut text, mut length) = ([0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1], 0);
    // SAFETY: the buffer has the length that MPI asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut length) };
    Err(Error::other(CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy()))
}

impl SharedFile {
    /// Opens a file that exists. `describe` turns a failure into an error that names the file.
    pub fn open(
        comm: Comm,
        path: &Path,
        writable: bool,
        describe: impl Fn(Error) -> halocline_diagnostics::Error,
    ) -> halocline_diagnostics::Result<Self> {
        // Open MPI tells all ranks how the open went on rank 0, and then waits for those where it failed.
        let unseen = |error: Error| match comm.is_root() {
            true => error,
            false => Error::other(format!(
                "rank {} cannot see it ({error}); it must be on a shared file system",
                comm.rank()
            )),
        };
        let readable = rustix::fs::access(path, rustix::fs::Access::READ_OK);
        comm.agree(readable.map_err(|error| describe(unseen(error.into()))))?;
        let handle = match comm.size() > 1 && suits_mpi_io(path) {
            true => Self::open_by_mpi(path, writable).map(Handle::Mpi),
            false => OpenOptions::new().read(true).write(writable).open(path).map(Handle::Plain),
        };
        let share = Share { global: [1; 4], origin: [0; 4], local: [0; 4], record_bytes: 1 };
        comm.agree(handle.map_err(describe)).map(|handle| Self { handle, share, offset: 0 })
    }

    fn open_by_mpi(path: &Path, writable: bool) -> Result<ffi::MPI_File> {
        let name = CString::new(path.as_os_str().as_bytes())?;
        let mode = if writable { ffi::MPI_MODE_RDWR } else { ffi::MPI_MODE_RDONLY } as c_int;
        // SAFETY: MPI is running, and the pointers outlive the call.
        unsafe {
            let (mut file, info) = (ffi::RSMPI_FILE_NULL, ffi::RSMPI_INFO_NULL);
            outcome(ffi::MPI_File_open(
                ffi::RSMPI_COMM_WORLD,
                name.as_ptr(),
                mode,
                info,
                &mut file,
            ))?;
            Ok(file)
        }
    }

    /// Turns to the array that starts at byte `offset`.
    pub(super) fn view(&mut self, share: Share, offset: u64) -> Result<()> {
        (self.share, self.offset) = (share, offset);
        if let Handle::Mpi(file) = self.handle { self.set_view(file) } else { Ok(()) }
    }

    /// The stretches of the file that a piece covers, each as its offset and its bytes within the piece.
    fn stretches(&self, piece: Range<usize>) -> Vec<(u64, Range<usize>)> {
        let mut stretches: Vec<(u64, Range<usize>)> = Vec::new();
        for (index, bytes) in self.share.runs(piece) {
            let offset = self.offset + self.share.position(index) * self.share.record_bytes as u64;
            match stretches.last_mut() {
                Some((start, last)) if *start + last.len() as u64 == offset => last.end = bytes.end,
                _ => stretches.push((offset, bytes)),
            }
        }
        stretches
    }

    /// Makes the file look like the share alone, as a string of bytes.
    fn set_view(&self, file: ffi::MPI_File) -> Result<()> {
        let share = &self.share;
        // MPI has no empty subarrays; an empty share looks at one record, and never touches it.
        let empty = share.local.contains(&0);
        let (local, origin) = if empty { ([1; 4], [0; 4]) } else { (share.local, share.origin) };
        let [global, local, origin] = [share.global, local, origin].map(|v| v.map(|n| n as c_int));
        // SAFETY: the arrays have the four entries announced, and each type is initialised by
        // the call that creates it, since errors in creating types are fatal.
        unsafe {
            let (byte, order) = (ffi::RSMPI_UINT8_T, ffi::MPI_ORDER_C as c_int);
            let (mut record, mut part) = (MaybeUninit::uninit(), MaybeUninit::uninit());
            ffi::MPI_Type_contiguous(share.record_bytes as c_int, byte, record.as_mut_ptr());
            let mut record = record.assume_init();
            let (global, local, origin) = (global.as_ptr(), local.as_ptr(), origin.as_ptr());
            ffi::MPI_Type_create_subarray(
                4,
                global,
                local,
                origin,
                order,
                record,
                part.as_mut_ptr(),
            );
            let mut part = part.assume_init();
            ffi::MPI_Type_commit(&mut part);
            let (offset, native) = (self.offset as ffi::MPI_Offset, c"native".as_ptr());
            let code =
                ffi::MPI_File_set_view(file, offset, byte, part, native, ffi::RSMPI_INFO_NULL);
            ffi::MPI_Type_free(&mut part);
            ffi::MPI_Type_free(&mut record);
            outcome(code)
        }
    }

    /// Where a piece starts in the view.
    fn start(&self, piece: &Range<usize>) -> u64 {
        piece.start as u64 * self.share.record_bytes as u64
    }

    pub(super) fn read(&self, piece: Range<usize>, bytes: &mut [u8]) -> Result<()> {
        let (start, count) = (self.start(&piece), bytes.len() as c_int);
        match &self.handle {
            Handle::Plain(file) => self
                .stretches(piece)
                .into_iter()
                .try_for_each(|(offset, part)| file.read_exact_at(&mut bytes[part], offset)),
            // SAFETY: the file is open, and the buffer holds `count` bytes.
            Handle::Mpi(file) => outcome(unsafe {
                let (data, ignore) = (bytes.as_mut_ptr().cast(), ffi::RSMPI_STATUS_IGNORE);
                ffi::MPI_File_read_at_all(
                    *file,
                    start as _,
                    data,
                    count,
                    ffi::RSMPI_UINT8_T,
                    ignore,
                )
            }),
        }
    }

    pub(super) fn write(&self, piece: Range<usize>, bytes: &[u8]) -> Result<()> {
        let (start, count) = (self.start(&piece), bytes.len() as c_int);
        match &self.handle {
            Handle::Plain(file) => self
                .stretches(piece)
                .into_iter()
                .try_for_each(|(offset, part)| file.write_all_at(&bytes[part], offset)),
            // SAFETY: the file is open, and the buffer holds `count` bytes.
            Handle::Mpi(file) => outcome(unsafe {
                let (data, ignore) = (bytes.as_ptr().cast(), ffi::RSMPI_STATUS_IGNORE);
                ffi::MPI_File_write_at_all(
                    *file,
                    start as _,
                    data,
                    count,
                    ffi::RSMPI_UINT8_T,
                    ignore,
                )
            }),
        }
    }

    pub(super) fn sync(&self) -> Result<()> {
        match &self.handle {
            Handle::Plain(file) => file.sync_all(),
            // SAFETY: the file is open.
            Handle::Mpi(file) => outcome(unsafe { ffi::MPI_File_sync(*file) }),
        }
    }
}

impl Drop for SharedFile {
    fn drop(&mut self) {
        if let Handle::Mpi(file) = &mut self.handle {
            // SAFETY: the file is open, and is not used again.
            unsafe { ffi::MPI_File_close(file) };
        }
    }
}
