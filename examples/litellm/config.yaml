model_list:
  - model_name: gpt-4o-mini
    litellm_params: {model: openai/gpt-4o-mini, api_key: os.environ/OPENAI_API_KEY}

litellm_settings:
  callbacks: [bidprice_client.litellm.callback]

callback_settings:
  bidprice:
    url: http://127.0.0.1:8000
    key: os.environ/BIDPRICE_KEY
    pool: llm
    demand:
      company: dollars
      "team/{team}": dollars
      tokens-a-minute: tokens
    weights: {support: 5}
    fail: open
    queue: bidprice-queue.db
