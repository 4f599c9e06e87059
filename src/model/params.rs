//! A request's parameters, and the rules by which OAuth reads them.

use std::fmt::Display;

use serde::{
    Deserialize, Deserializer,
    de::{self, IntoDeserializer, Visitor, value::MapDeserializer},
    forward_to_deserialize_any,
};

use super::Invalid;

/// They go back to the client as they came (RFC 6749 4.1.2, OpenID Connect Core 2).
const UNTRIMMED: [&str; 2] = ["state", "nonce"];

/// In the order sent, repeats included. A parameter that nobody asks for is never an error (RFC 6749 3.1).
/// A value is `None` if it was JSON and not text.
#[derive(Clone, Default)]
pub struct Params(pub Vec<(String, Option<String>)>);

impl Params {
    /// Fills a struct of text fields, each as [`Self::get`] reads it.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Invalid> {
        T::deserialize(self)
    }

    /// A parameter that each has once, with one value, counts as sent once.
    pub fn and(mut self, more: Self) -> Self {
        let is_echo = |name: &str| matches!((self.get(name), more.get(name)), (Ok(Some(a)), Ok(Some(b))) if a == b);
        let added: Vec<_> = more.0.iter().filter(|(name, _)| !is_echo(name)).cloned().collect();
        self.0.extend(added);
        self
    }

    /// Without the white space around it. An empty one counts as absent (RFC 6749 3.1).
    pub fn get(&self, name: &str) -> Result<Option<&str>, Invalid> {
        only(name, self.each(name))
    }

    /// The same for one that may be repeated. A value is `None` if it is not text.
    pub fn each(&self, name: &str) -> impl Iterator<Item = Option<&str>> {
        self.named(name).map(|value| value.map(str::trim)).filter(|value| *value != Some(""))
    }

    pub fn required(&self, name: &str) -> Result<&str, Invalid> {
        self.get(name)?.ok_or_else(|| missing(name))
    }

    /// As it was sent: for a password, or a `state`.
    pub fn exact(&self, name: &str) -> Result<Option<&str>, Invalid> {
        only(name, self.named(name))
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.named(name).flatten()
    }

    fn named(&self, name: &str) -> impl Iterator<Item = Option<&str>> {
        self.0.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_deref())
    }
}

fn only<'a>(name: &str, mut values: impl Iterator<Item = Option<&'a str>>) -> Result<Option<&'a str>, Invalid> {
    match (values.next(), values.next()) {
        (_, Some(_)) => Err(Invalid(format!("the parameter {name} is given more than once"))),
        (Some(None), _) => Err(Invalid(format!("the parameter {name} must be a string"))),
        (value, _) => Ok(value.flatten()),
    }
}

fn missing(name: &str) -> Invalid {
    Invalid(format!("the parameter {name} is missing"))
}

impl de::Error for Invalid {
    fn custom<T: Display>(message: T) -> Self {
        Self(message.to_string())
    }

    fn missing_field(name: &'static str) -> Self {
        missing(name)
    }
}

impl<'de> Deserializer<'de> for &'de Params {
    type Error = Invalid;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Invalid> {
        let mut fields = Vec::new();
        for &name in names {
            let value = if UNTRIMMED.contains(&name) { self.exact(name)? } else { self.get(name)? };
            fields.extend(value.filter(|value| !value.is_empty()).map(|value| (name, Text(value))));
        }
        visitor.visit_map(MapDeserializer::new(fields.into_iter()))
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Invalid> {
        Err(Invalid::new("parameters can only be read into a struct"))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct newtype_struct
        seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// One value. Unlike serde's own deserializer of a `&str`, it also fills an `Option`.
struct Text<'de>(&'de str);

impl<'de> IntoDeserializer<'de, Invalid> for Text<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Text<'de> {
    type Error = Invalid;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Invalid> {
        visitor.visit_borrowed_str(self.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Invalid> {
        visitor.visit_some(self)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct seq
        tuple tuple_struct map struct enum identifier ignored_any
    }
}
