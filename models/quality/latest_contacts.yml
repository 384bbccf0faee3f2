models:
  - name: latest_contacts
    description: Each row of the patients table that is not empty, with its latest contact.
    config:
      materialized: lesql_view
      schema: patient_data
