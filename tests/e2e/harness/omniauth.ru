# frozen_string_literal: true

# A client as a Rails app has it: omniauth-oauth2 with nothing overridden. GET /auth/gatepass starts the sign-in.

require "json"
require "securerandom"
require "omniauth-oauth2"

module OmniAuth
  module Strategies
    class Gatepass < OAuth2
      uid { access_token.get("#{options.client_options.site}/api/v1/me").parsed["user_id"] }
    end
  end
end

OmniAuth.config.allowed_request_methods = [:get]
OmniAuth.config.silence_get_warning = true

use Rack::Session::Cookie, secret: SecureRandom.hex(64)
use OmniAuth::Builder do
  provider :gatepass, ENV.fetch("CLIENT_ID"), ENV.fetch("CLIENT_SECRET"),
           client_options: { site: ENV.fetch("SITE") }, pkce: ENV.key?("PKCE")
end

run(lambda do |env|
  auth = env["omniauth.auth"]
  [200, { "content-type" => "text/plain" }, [JSON.generate(uid: auth&.uid, credentials: auth&.credentials)]]
end)
