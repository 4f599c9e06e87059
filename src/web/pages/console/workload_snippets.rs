//! The lines that a trusted workload needs, to paste where it runs.
//!
//! An audience has no character that means something to a shell or to YAML within single quotes.

use super::{Member, platforms::Platform, secrets::token_request};
use crate::{
    model::{Application, Workload},
    oauth::ASSERTION_TYPE,
};

/// Each with its label.
pub fn snippets(member: &Member, application: &Application, workload: &Workload) -> Vec<(&'static str, String)> {
    let audience = workload.audience.as_deref().map_or_else(|| member.site.base_url(), str::to_owned);
    let request = |assertion: &str, indent: usize| {
        let proof = [format!("-d 'client_assertion_type={ASSERTION_TYPE}'"), format!("--data-urlencode {assertion}")];
        let lines = token_request(member, application, &proof).join(&format!(" \\\n{:indent$}  ", ""));
        format!("TOKEN=$({} | jq -er '.access_token // halt_error')", lines.replacen("curl", "curl -sS", 1))
    };
    let from_variable = |indent| request("\"client_assertion=$ID_TOKEN\"", indent);
    match Platform::of(workload) {
        Platform::GitHub => vec![("For the job in your workflow", github(&audience, &from_variable(6)))],
        Platform::GitLab => vec![("For the job in .gitlab-ci.yml", gitlab(&audience, &from_variable(4)))],
        Platform::Kubernetes => vec![
            ("For the pod's spec", kubernetes(&audience)),
            ("Command that gets a token", request("client_assertion@/var/run/secrets/gatepass/token", 0)),
        ],
        Platform::Aws => vec![("Commands that get a token", format!("{}\n{}", aws(&audience), from_variable(0)))],
        Platform::Other => vec![("Command that gets a token, with the platform's in ID_TOKEN", from_variable(0))],
    }
}

fn github(audience: &str, request: &str) -> String {
    format!(
        r#"permissions:
  id-token: write
  contents: read
steps:
  - name: Get an access token
    run: |
      ID_TOKEN=$(curl -sSfG "$ACTIONS_ID_TOKEN_REQUEST_URL" \
        -H "Authorization: Bearer $ACTIONS_ID_TOKEN_REQUEST_TOKEN" \
        --data-urlencode 'audience={audience}' | jq -er .value)
      {request}
      echo "::add-mask::$TOKEN"
      echo "TOKEN=$TOKEN" >> "$GITHUB_ENV""#
    )
}

fn gitlab(audience: &str, request: &str) -> String {
    format!(
        "id_tokens:
  ID_TOKEN:
    aud: '{audience}'
before_script:
  - |
    {request}"
    )
}

fn kubernetes(audience: &str) -> String {
    format!(
        "volumes:
  - name: gatepass
    projected:
      sources:
        - serviceAccountToken: {{path: token, audience: '{audience}'}}
containers:
  - volumeMounts:
      - {{name: gatepass, mountPath: /var/run/secrets/gatepass, readOnly: true}}"
    )
}

fn aws(audience: &str) -> String {
    format!(
        "ID_TOKEN=$(aws sts get-web-identity-token --audience '{audience}' \\
  --signing-algorithm ES384 --query WebIdentityToken --output text)"
    )
}
