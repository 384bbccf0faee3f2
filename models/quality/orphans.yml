models:
  - name: orphans
    description: Each visit, test or registry row whose ID no patient has.
    config:
      schema: patient_data
