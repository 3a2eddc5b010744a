//! A call's keywords, in a form that needs no GIL.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use numpy::{PyArray1, PyUntypedArray};
use proxsplit::{Progress, Settings};
use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::held::Held;
use crate::names::LINEAR_SOLVERS;
use crate::worker::{Function, Result, Stop};

enum Value {
    Flag(bool),
    Whole(usize),
    Number(f64),
    Text(String),
    Bytes(Vec<u8>),
    Vector(Held<f64>),
    Indices(Held<usize>),
    ShortIndices(Held<i32>),
    Part(Keywords),
    Parts(Vec<Keywords>),
    Function(Arc<Function>),
    /// The name of a type that no keyword takes.
    Other(String),
}

impl Value {
    fn of(value: &Bound<'_, PyAny>, stop: &Stop) -> PyResult<Self> {
        Ok(if let Ok(text) = value.cast::<PyString>() {
            Self::Text(text.to_string_lossy().into_owned())
        } else if let Ok(array) = value.cast::<PyArray1<f64>>() {
            Self::Vector(Held::new(array)?)
        } else if let Ok(array) = value.cast::<PyArray1<usize>>() {
            Self::Indices(Held::new(array)?)
        } else if let Ok(array) = value.cast::<PyArray1<i32>>() {
            Self::ShortIndices(Held::new(array)?)
        } else if let Ok(part) = value.cast::<PyDict>() {
            Self::Part(Keywords::of(part, stop)?)
        } else if let Ok(list) = value.cast::<PyList>()
            && let Ok(parts) = list.extract::<Vec<Bound<'_, PyDict>>>()
        {
            Self::Parts(parts.iter().map(|part| Keywords::of(part, stop)).collect::<PyResult<_>>()?)
        } else if let Ok(bytes) = value.cast::<PyBytes>() {
            let mut copy = Vec::new();
            copy.try_reserve_exact(bytes.as_bytes().len())
                .map_err(|error| PyMemoryError::new_err(error.to_string()))?;
            copy.extend_from_slice(bytes.as_bytes());
            Self::Bytes(copy)
        } else if value.is_callable() {
            Self::Function(Arc::new(Function::new(value, stop)))
        } else if let Some(scalar) = Self::scalar(value) {
            scalar
        } else {
            Self::Other(value.get_type().name()?.to_string())
        })
    }

    /// Python's own types are told apart first, since a failed conversion is slow. Any other may be one of NumPy's.
    fn scalar(value: &Bound<'_, PyAny>) -> Option<Self> {
        let (flag, whole) =
            (|| value.extract().ok().map(Self::Flag), || value.extract().ok().map(Self::Whole));
        let number = || value.extract().ok().map(Self::Number);
        if value.is_instance_of::<PyFloat>() {
            number()
        } else if value.is_instance_of::<PyInt>() && !value.is_instance_of::<PyBool>() {
            whole().or_else(number)
        } else if value.is_instance_of::<PyUntypedArray>() {
            None
        } else {
            flag().or_else(whole).or_else(number)
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Flag(flag) => if *flag { "True" } else { "False" }.into(),
            Self::Whole(whole) => whole.to_string(),
            Self::Number(number) if *number < 0.0 => number.to_string(),
            Self::Number(number) => format!("{number:?}"),
            Self::Text(text) => format!("{text:?}"),
            Self::Other(name) => format!("of the type {name}"),
            Self::Function(_) => "a function".into(),
            _ => "a collection".into(),
        }
    }
}

/// Those that are `None` are left out.
pub struct Keywords(Vec<(String, Value)>);

/// A keyword's value, if it was given.
pub struct Given<T> {
    name: &'static str,
    pub value: Option<T>,
}

impl<T> Given<T> {
    pub fn needed(self) -> Result<T> {
        self.value.ok_or_else(|| PyTypeError::new_err(format!("{} is needed", self.name)).into())
    }

    /// Hands it to a builder's method.
    pub fn set<B>(self, builder: B, method: impl FnMut(B, T) -> B) -> B {
        self.value.into_iter().fold(builder, method)
    }
}

macro_rules! getters {
    ($($name:ident -> $kind:ty, $wanted:literal, $($pattern:pat => $value:expr),+;)*) => {$(
        pub fn $name(&self, name: &'static str) -> Result<Given<$kind>> {
            let value = match self.0.iter().find(|own| own.0 == name).map(|own| &own.1) {
                None => None,
                $(Some($pattern) => Some($value),)+
                Some(other) => return Err(refusal(name, other, $wanted).into()),
            };
            Ok(Given { name, value })
        }
    )*};
}

impl Keywords {
    /// The bytes that the longest array among them takes with 64 bits an entry.
    pub fn longest_bytes(&self) -> usize {
        let bytes = |value: &Value| match value {
            Value::Bytes(bytes) => bytes.len(),
            Value::Vector(held) => size_of_val(held.entries()),
            Value::Indices(held) => size_of_val(held.entries()),
            Value::ShortIndices(held) => 2 * size_of_val(held.entries()),
            Value::Part(part) => part.longest_bytes(),
            Value::Parts(parts) => parts.iter().map(Self::longest_bytes).max().unwrap_or(0),
            _ => 0,
        };
        self.0.iter().map(|entry| &entry.1).map(bytes).max().unwrap_or(0)
    }

    pub fn of(given: &Bound<'_, PyDict>, stop: &Stop) -> PyResult<Self> {
        let present = given.iter().filter(|(_, value)| !value.is_none());
        present
            .map(|(name, value)| Ok((name.extract()?, Value::of(&value, stop)?)))
            .collect::<PyResult<_>>()
            .map(Self)
    }

    getters! {
        flag -> bool, "True or False", &Value::Flag(flag) => flag;
        whole -> usize, "a whole number, 0 or more", &Value::Whole(whole) => whole;
        number -> f64, "a number", &Value::Number(number) => number, &Value::Whole(whole) => whole as f64;
        text -> &str, "a name", Value::Text(text) => &text[..];
        bytes -> &[u8], "bytes", Value::Bytes(bytes) => &bytes[..];
        vector -> &[f64], "a vector", Value::Vector(held) => held.entries();
        indices -> &[usize], "a vector of indices", Value::Indices(held) => held.entries();
        copied_indices -> Vec<usize>, "a vector of indices", Value::Indices(held) => held.copied(|index| index),
            Value::ShortIndices(held) => held.copied(|index| index as usize);
        copied_vector -> Vec<f64>, "a vector", Value::Vector(held) => held.copied(|entry| entry);
        part -> &Self, "a part of a problem", Value::Part(part) => part;
        parts -> &[Self], "a list of parts", Value::Parts(parts) => &parts[..];
        function -> &Arc<Function>, "a function", Value::Function(function) => function;
    }

    /// One of these names.
    pub fn choice<T: Copy>(&self, name: &'static str, choices: &[(&str, T)]) -> Result<Given<T>> {
        let find = |text: &str| {
            choices.iter().find(|choice| choice.0 == text).map(|choice| choice.1).ok_or_else(|| {
                let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
                PyValueError::new_err(format!("{name} is {text:?}, but must be one of {}", names.join(", ")))
            })
        };
        Ok(Given { name, value: self.text(name)?.value.map(find).transpose()? })
    }

    pub fn settings(&self, stop: Stop) -> Result<Settings> {
        let progress = self.function("progress")?.value.cloned();
        let settings = Settings::default().observer(
            move |&Progress { stage, iteration, seconds, change, objective, .. }| {
                stop.check();
                let ends = progress.as_ref().is_some_and(|progress| {
                    progress.call(|function| {
                        Ok(function
                            .call1((stage, iteration, seconds, change, objective))?
                            .extract()
                            .unwrap_or(false))
                    })
                });
                if ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        );
        let settings = self.number("tol")?.set(settings, Settings::tolerance);
        let settings = self.whole("max_iter")?.set(settings, Settings::max_iterations);
        let settings = self.whole("restarts")?.set(settings, Settings::restarts);
        let settings = self.flag("probing")?.set(settings, Settings::probing);
        let settings = self.choice("linear_solver", LINEAR_SOLVERS)?.set(settings, Settings::linear_solver);
        match self.number("time_limit")?.value {
            None => Ok(settings),
            Some(seconds) if seconds >= 0.0 => {
                Ok(settings.time_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)))
            }
            Some(seconds) => {
                Err(proxsplit::Error::parameter("time_limit", seconds, "a number of seconds, 0 or more")
                    .into())
            }
        }
    }
}

/// A negative count has the right type and a wrong value.
fn refusal(name: &str, found: &Value, wanted: &str) -> PyErr {
    let message = format!("{name} is {}, but must be {wanted}", found.describe());
    match found {
        Value::Number(number) if *number < 0.0 => PyValueError::new_err(message),
        _ => PyTypeError::new_err(message),
    }
}
