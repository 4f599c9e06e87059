//! The sample API's own table. Every key starts with the caller's account, so no query can reach another's records.

use std::{collections::HashMap, sync::Arc};

use aws_sdk_dynamodb::{
    Client,
    error::{ProvideErrorMetadata, SdkError},
    types::AttributeValue,
};
use axum::response::Response;
use serde::{Serialize, de::DeserializeOwned};

use super::exchange::{Error, Fault, Paging};
use crate::guard::Caller;

type Item = HashMap<String, AttributeValue>;

const FORMAT_VERSION: &str = "1";

/// A new id, which sorts after all earlier ones, and the time.
pub struct Stamp {
    pub id: String,
    pub at: String,
}

#[derive(Clone)]
pub struct Table {
    client: Client,
    name: Arc<str>,
    stamps: Arc<dyn Fn() -> Stamp + Send + Sync>,
}

impl Table {
    pub fn new(client: Client, name: &str, stamps: impl Fn() -> Stamp + Send + Sync + 'static) -> Self {
        Self { client, name: name.into(), stamps: Arc::new(stamps) }
    }

    pub(super) fn stamp(&self) -> Stamp {
        (self.stamps)()
    }

    /// The caller's account's records of one kind.
    pub(super) fn records(&self, caller: &Caller, kind: &str) -> Records<'_> {
        Records { table: self, partition: format!("{}#{kind}", caller.account) }
    }
}

pub(super) struct Records<'a> {
    table: &'a Table,
    partition: String,
}

impl Records<'_> {
    /// Oldest first. Numbered pages with a total make this read the whole partition; a large API would use a cursor.
    pub async fn list<T: Serialize + DeserializeOwned>(&self, paging: Paging) -> Result<Response, Error> {
        let query = (self.table.client.query().table_name(&*self.table.name).consistent_read(true))
            .key_condition_expression("pk = :partition")
            .expression_attribute_values(":partition", AttributeValue::S(self.partition.clone()));
        let mut items = query.into_paginator().items().send();
        let (mut shown, mut count) = (Vec::<T>::new(), 0);
        while let Some(item) = items.try_next().await.map_err(failed)? {
            shown.extend(paging.shows(count).then(|| decode(item)).transpose()?);
            count += 1;
        }
        Ok(paging.list(&shown, count))
    }

    pub async fn get<T: DeserializeOwned>(&self, id: &str) -> Result<T, Error> {
        let get = self.table.client.get_item().table_name(&*self.table.name).consistent_read(true);
        decode(get.set_key(Some(self.key(id)?)).send().await.map_err(failed)?.item.ok_or(Error::NotFound)?)
    }

    pub async fn put(&self, id: &str, record: &impl Serialize) -> Result<(), Error> {
        let mut item: Item = serde_dynamo::to_item(record).map_err(unreadable)?;
        item.extend(self.key(id)?);
        item.insert("v".to_owned(), AttributeValue::N(FORMAT_VERSION.to_owned()));
        let put = self.table.client.put_item().table_name(&*self.table.name).set_item(Some(item));
        put.send().await.map(drop).map_err(failed)
    }

    /// Sets only these fields, so that two changes to one record do not undo each other.
    pub async fn set(&self, id: &str, fields: Vec<(&'static str, Option<String>)>) -> Result<(), Error> {
        let assignments: Vec<_> = fields.iter().map(|(name, _)| format!("#{name} = :{name}")).collect();
        let mut update = (self.table.client.update_item().table_name(&*self.table.name).set_key(Some(self.key(id)?)))
            .update_expression(format!("SET {}", assignments.join(", ")))
            .condition_expression("attribute_exists(pk)");
        for (name, value) in fields {
            let value = value.map_or(AttributeValue::Null(true), AttributeValue::S);
            update = update.expression_attribute_names(format!("#{name}"), name);
            update = update.expression_attribute_values(format!(":{name}"), value);
        }
        update.send().await.map(drop).map_err(|error| match error.code() {
            Some("ConditionalCheckFailedException") => Error::NotFound,
            _ => failed(error),
        })
    }

    pub async fn delete(&self, id: &str) -> Result<(), Error> {
        let delete = self.table.client.delete_item().table_name(&*self.table.name).set_key(Some(self.key(id)?));
        delete.send().await.map(drop).map_err(failed)
    }

    /// What cannot be an id is not asked for: DynamoDB would take it for our mistake.
    fn key(&self, id: &str) -> Result<Item, Error> {
        if !(1..=64).contains(&id.len()) || !id.bytes().all(|b| b.is_ascii_hexdigit()) {
            return Err(Error::NotFound);
        }
        Ok([("pk", &*self.partition), ("sk", id)]
            .map(|(name, text)| (name.into(), AttributeValue::S(text.into())))
            .into())
    }
}

fn decode<T: DeserializeOwned>(item: Item) -> Result<T, Error> {
    if item.get("v").and_then(|version| version.as_n().ok()).is_none_or(|version| version != FORMAT_VERSION) {
        return Err(Error::Failed(Fault("a record has a format version that this code does not know".to_owned())));
    }
    serde_dynamo::from_item(item).map_err(unreadable)
}

fn unreadable(error: serde_dynamo::Error) -> Error {
    Error::Failed(Fault(format!("a record has the wrong shape: {error}")))
}

fn failed<E: ProvideErrorMetadata, R>(error: SdkError<E, R>) -> Error {
    Error::Failed(Fault(format!("DynamoDB failed: {}", error.code().map_or_else(|| error.to_string(), str::to_owned))))
}
